-- The process that runs a notebook's cells, as the REPL runs entries. server.lua describes the texts that it sends.
local evaluate = require "skoop.host.evaluate"
local gnuplot = require "skoop.plot.gnuplot"
local host = require "skoop.host"
local input = require "skoop.host.kernel.input"
local json = require "skoop.files.json"
local prompt = require "skoop.host.kernel.prompt"
local rich = require "skoop.host.kernel.rich"

local EMPTY = json.EMPTY_OBJECT
local SESSION = 1 -- the history is that of this kernel alone

local history = {} -- { code, output } of the cells that count, in order
local sources = {} -- the code of cells, by the name of their chunk

---@param kind string
---@param content table
local function publish(kind, content)
  host.ask(kind .. " " .. json.encode(content))
end

---@param code string
---@param name string
---@param show fun(...)
---@return table? failure
local function run(code, name, show)
  local chunk, report = evaluate.compile(code, name)
  local is_interrupt
  if chunk then report, is_interrupt = host.call(chunk, show) end
  return report and rich.failure(report, is_interrupt, sources)
end

---@param failure table
---@return table reply
local function as_reply(failure)
  failure.status = "error"
  return failure
end

---@param expressions any code by name, if it is a table
---@return table
local function user_expressions(expressions)
  local results = {}
  for key, code in pairs(type(expressions) == "table" and expressions or {}) do
    key = tostring(key)
    local failure = run(tostring(code), "expression", function(...)
      results[key] = { status = "ok", data = rich.bundle(...), metadata = EMPTY }
    end)
    if failure then results[key] = as_reply(failure) end
  end
  return next(results) and results or EMPTY
end

---@param request table
---@return table reply
local function execute(request)
  local code, name, entry = request.code, "In[]", { code = request.code, output = "" }
  if request.silent ~= true and request.store_history ~= false then
    history[#history + 1] = entry
    name = ("In[%d]"):format(#history)
  end
  sources[name] = code
  publish("execute_input", { code = rich.valid(code), execution_count = #history })
  local reply = { status = "ok", payload = {} }
  local topic = code:match "^%s*%?%s*([%w_.:]*)%s*$" or code:match "^%s*([%w_.:]+)%?%s*$"
  local failure = run(topic and "" or code, name, function(...)
    if topic then
      reply.payload[1] = { source = "page", start = 0, data = { ["text/plain"] = prompt.page(topic) } }
    elseif request.silent ~= true and evaluate.keep(...) then
      local data = rich.bundle(...)
      entry.output = data["text/plain"]
      publish("execute_result", { data = data, metadata = EMPTY, execution_count = #history })
    end
  end)
  if failure then
    publish("error", failure)
    reply = as_reply(failure)
  else
    reply.user_expressions = user_expressions(request.user_expressions)
  end
  reply.execution_count = #history
  return reply
end

---@param request table
---@return table reply
local function recall(request)
  local access, found, later = request.hist_access_type, {}, {}
  local first, last, most, pattern = 1, #history, request.n or #history, ""
  if access == "range" then
    local is_ours = (request.session or 0) == 0 or request.session == SESSION
    first, most = math.max(request.start or 1, 1), is_ours and #history or 0
    last = math.min(last, (request.stop or last + 1) - 1)
  elseif access == "search" then
    local wildcards = { ["*"] = ".*", ["?"] = "." }
    pattern = "^" .. (request.pattern or "*"):gsub("%p", function(c) return wildcards[c] or "%" .. c end) .. "$"
  end
  for i = last, first, -1 do
    local code = history[i].code
    if #found < most and code:find(pattern) and not (request.unique and later[code]) then
      table.insert(found, 1, { SESSION, i, request.output and { code, history[i].output } or code })
      later[code] = true
    end
  end
  return { status = "ok", history = found }
end

-- These may meet the user's metamethods, so they too run where an error or an interrupt is caught.
local QUERIES = {
  history_request = recall, complete_request = prompt.complete, inspect_request = prompt.inspect,
  is_complete_request = prompt.is_complete,
}

---@param kind string
---@param request table
---@return table reply
local function answer(kind, request)
  if kind == "execute_request" then return execute(request) end
  local reply
  local report, is_interrupt = host.call(function() return QUERIES[kind](request) end, function(got) reply = got end)
  return report and as_reply(rich.failure(report, is_interrupt, sources)) or reply
end

---Answers requests until the server ends.
return function()
  gnuplot.screen = { format = "png", show = function(png) host.ask("picture " .. png) end }
  input.redirect()
  local text = host.ask "reply {}"
  while text do
    local kind, body = text:match "^(%S+) (.*)"
    host.take_interrupt()
    input.forget()
    host.ask "started "
    text = host.ask("reply " .. json.encode(answer(kind, json.decode(body))))
  end
end
