-- An SBML file as a tree, from the strings that src/io/sbml/read.c spells it in.
local check = require "skoop.values.check"
local core = require "skoop.core"

local document = {}

---An element of the model, or a node of a formula. Its children are its list; its other fields are in read.c.
---@class skoop.SbmlElement
---@field kind string
---@field id? string
---@field line? number
---@field value? number
---@private

---@param path string
---@return skoop.SbmlElement model
function document.read(path)
  local found = {}
  core.read_file(path, found, "sk.sbml", "sbml", {})
  local word, open = found[1].text:gmatch "([^\0]*)\0", { {} }
  for mark in word do
    local element = open[#open]
    if mark == ">" then
      open[#open] = nil
    elseif mark == "<" then
      element[#element + 1] = { kind = word(), path = path }
      open[#open + 1] = element[#element]
    elseif mark == "#" then
      local key = word()
      element[key] = string.unpack("d", string.pack("i8", tonumber(word(), 16)))
    else
      local key = word()
      element[key] = mark == "!" or word()
    end
  end
  return open[1][1]
end

---The children of the given kinds, in the file's order.
---@param element skoop.SbmlElement
---@param ... string
---@return skoop.SbmlElement[]
function document.children(element, ...)
  local wanted, found = {}, {}
  for _, kind in ipairs { ... } do wanted[kind] = true end
  for _, child in ipairs(element) do
    if wanted[child.kind] then found[#found + 1] = child end
  end
  return found
end

---The child of a kind, if it is there and holds a formula.
---@param element skoop.SbmlElement
---@param kind string
---@return skoop.SbmlElement?
function document.holder(element, kind)
  local child = document.children(element, kind)[1]
  return child and child[1] and child
end

---Raises an error about an element.
---@param element skoop.SbmlElement
---@param format string
---@param ... any
function document.refuse(element, format, ...)
  check.fail("sk.sbml: %s: line %d: %s", element.path, element.line, format:format(...))
end

return document
