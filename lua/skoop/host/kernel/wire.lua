-- Jupyter's wire protocol: the sockets of a connection file, and signed messages on them.
local core = require "skoop.core"
local host = require "skoop.host"
local json = require "skoop.files.json"

local library = host.open_jupyter()

local wire = { VERSION = "5.3", wait = library.wait, base64 = library.base64 }

local DELIMITER = "<IDS|MSG>"
local SOCKETS = { "shell", "control", "stdin", "hb", "iopub" }
local REMEMBERED = 1 << 16 -- signatures, at least, against a message that is played again; as many as Jupyter keeps

---@class skoop.KernelMessage
---@field kind string its msg_type
---@field content table
---@field body string the content as it came
---@field header string as it came
---@field route string[] the frames that lead back to the sender
---@field socket userdata

---@class skoop.KernelConnection
---@field sockets table<string, userdata>
local Connection = {}
Connection.__index = Connection

---@param text string
---@return table? object nil unless the text is a JSON object
local function decode_object(text)
  local ok, value = pcall(json.decode, text)
  return ok and utf8.len(text) and text:find "^%s*{" and value or nil
end

---@param bytes string
---@return string
local function hexadecimal(bytes)
  return ("%02x"):rep(#bytes):format(bytes:byte(1, -1))
end

---No address or key has a default: a kernel runs whatever it is sent.
---@param settings table
---@param name string of the socket
---@return string? endpoint
---@return string? complaint
local function endpoint_of(settings, name)
  local transport, address, port = settings.transport or "tcp", settings.ip, settings[name .. "_port"]
  if transport ~= "tcp" and transport ~= "ipc" then return nil, '"transport" must be "tcp" or "ipc"' end
  if type(address) ~= "string" or not address:find(transport == "tcp" and "^[%w.:*%%_-]+$" or "^[^\0]+$") then
    return nil, '"ip" must be an address'
  end
  if math.type(port) ~= "integer" or port < 1 or port > 65535 then
    return nil, ('"%s_port" must be a whole number from 1 to 65535'):format(name)
  end
  if transport == "ipc" then return ("ipc://%s-%d"):format(address, port) end
  if address == "localhost" then address = "127.0.0.1" end -- ZeroMQ looks up no names when it binds
  return (address:find ":" and "tcp://[%s]:%d" or "tcp://%s:%d"):format(address, port)
end

---Binds the sockets where a connection file says.
---@param path string
---@return skoop.KernelConnection
function wire.connect(path)
  ---@param value any
  ---@param complaint? string
  ---@return any value
  local function need(value, complaint)
    return value or error(("the connection file %s: %s"):format(path, complaint), 0)
  end
  local file <close>, reason = io.open(core.expand_path(path), "rb")
  local settings = need(decode_object(need(need(file, reason and reason:match "[^:]*%S$":sub(2)):read "a")),
    "it is not a JSON object")
  need(type(settings.key) == "string", '"key" must be a string')
  local hash = tostring(settings.signature_scheme or "hmac-sha256"):match "^hmac%-(.*)" or ""
  need(library.hash(hash, ""), '"signature_scheme" must be one such as "hmac-sha256"')
  local endpoints, sockets = {}, {}
  for _, name in ipairs(SOCKETS) do endpoints[name] = need(endpoint_of(settings, name)) end
  for _, name in ipairs(SOCKETS) do
    local socket, refusal = library.bind(name == "iopub" and "publisher" or "router", endpoints[name])
    sockets[name] = need(socket, ("cannot bind %s: %s"):format(endpoints[name], refusal))
  end
  local random <close> = assert(io.open("/dev/urandom", "rb"))
  return setmetatable({
    sockets = sockets, key = settings.key, hash = hash, session = hexadecimal(random:read(16)), sent = 0,
    seen = {}, seen_before = {}, received = 0,
  }, Connection)
end

---RFC 2104.
---@param hash string its name
---@param key string
---@param text string
---@return string digest
local function hmac(hash, key, text)
  local hashed_key, block = library.hash(hash, key)
  if #key > block then key = hashed_key end
  key = key .. ("\0"):rep(block - #key)
  for _, pad in ipairs { 0x36, 0x5C } do
    text = library.hash(hash, key:gsub(".", function(c) return string.char(c:byte() ~ pad) end) .. text)
  end
  return text
end

---An empty key turns signatures off.
---@param parts string[] the header, the parent's header, the metadata and the content
---@return string
function Connection:sign(parts)
  return self.key == "" and "" or hexadecimal(hmac(self.hash, self.key, table.concat(parts)))
end

---@param signature string
---@return boolean
function Connection:is_replayed(signature)
  if self.seen[signature] or self.seen_before[signature] then return true end
  self.seen[signature], self.received = true, self.received + 1
  if self.received % REMEMBERED == 0 then self.seen, self.seen_before = {}, self.seen end
  return false
end

---Nothing is parsed before the signature has been checked.
---@param socket userdata
---@return skoop.KernelMessage? message
---@return string? fault why a message that was waiting is dropped
function Connection:receive(socket)
  local frames, at = socket:receive(), 1
  if not frames then return nil end
  while frames[at] and frames[at] ~= DELIMITER do at = at + 1 end
  if #frames < at + 5 then return nil, "it lacks some frames" end
  local signature, parts = frames[at + 1], table.move(frames, at + 2, at + 5, 1, {})
  if self.key ~= "" then
    if not library.equal(signature, self:sign(parts)) then return nil, "its signature is wrong" end
    if self:is_replayed(signature) then return nil, "it has been received before" end
  end
  local header, content = decode_object(parts[1]), decode_object(parts[4])
  if not (header and content and decode_object(parts[2]) and decode_object(parts[3])) then
    return nil, "a part of it is not a JSON object"
  end
  if type(header.msg_type) ~= "string" or type(header.msg_id) ~= "string" then
    return nil, "its header lacks msg_type or msg_id"
  end
  return {
    kind = header.msg_type, content = content, body = parts[4], header = parts[1], socket = socket,
    route = table.move(frames, 1, at - 1, 1, {}),
  }
end

---@param socket userdata
---@param kind string
---@param content table|string or its JSON
---@param parent? skoop.KernelMessage the request that caused it, whose sender gets it unless it is published
function Connection:send(socket, kind, content, parent)
  local seconds, microseconds = library.time()
  self.sent = self.sent + 1
  local header = json.encode {
    msg_id = ("%s_%d"):format(self.session, self.sent), session = self.session, username = "kernel", msg_type = kind,
    date = os.date("!%Y-%m-%dT%H:%M:%S", seconds) .. (".%06dZ"):format(microseconds), version = wire.VERSION,
  }
  local body = type(content) == "table" and json.encode(content) or content
  local parts = { header, parent and parent.header or "{}", "{}", body }
  local frames = socket == self.sockets.iopub and { kind } or table.move(parent.route, 1, #parent.route, 1, {})
  table.move({ DELIMITER, self:sign(parts), table.unpack(parts) }, 1, 6, #frames + 1, frames)
  socket:send(frames)
end

return wire
