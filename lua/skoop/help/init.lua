---Prints the signature, options and an example of a function or method, or describes a value. In the skoop command it
---is also the global `help`.
---```lua
---sk.help(sk.linspace)
---sk.help "slice"
---```
---@param topic? any a function, a name, a word to search for, a table such as `sk.linalg`, or a value; nil lists all
local function help(topic)
  print(require "skoop.help.lookup"(topic))
end

return help
