-- The process that Jupyter talks to (see src/host/worker.h). It hands one request at a time to the worker, as the text
-- "KIND JSON". The worker's texts have the same form: one of NOTICES, the reply, or else a message to publish.
local core = require "skoop.core"
local host = require "skoop.host"
local json = require "skoop.files.json"
local rich = require "skoop.host.kernel.rich"
local wire = require "skoop.host.kernel.wire"

local EMPTY = json.EMPTY_OBJECT

-- In seconds.
local GATHER = 0.05 -- output collects for this long, so that a loop of prints is not a message each
local RECHECK = 0.25 -- a signal may come just before a wait, and a parent ends without a word
local STRAGGLERS = 0.05 -- after an error, how long the cells of a "run all" may take to arrive and be aborted
local LAST_RITES = 1 -- for the worker to close its files; Jupyter waits 2.5 s before it terminates a kernel

local END_OF_INPUT = "\4" -- what a console sends for Ctrl-D

local connection, sockets
local CHANNEL, STDOUT, STDERR = host.descriptors()
local streams = { { name = "stdout", pipe = STDOUT, held = "" }, { name = "stderr", pipe = STDERR, held = "" } }

local START_UP = { content = {} } -- the worker's first job: -e, -l and a script. Its reply is for nobody
local job = START_UP -- the request that the worker has, with the state of its handling
local latest -- the last cell, to which output belongs that comes between cells
local backlog = {} -- requests that were taken off the socket while cells were aborted
local is_ending = false

---@param kind string
---@param content table|string
---@param request? skoop.KernelMessage
local function publish(kind, content, request)
  connection:send(sockets.iopub, kind, content, request)
end

---Publishes an output of the current cell.
---@param kind string
---@param content table|string
local function output(kind, content)
  if not (latest and latest.content.silent == true) then publish(kind, content, latest) end
end

---@param request skoop.KernelMessage
---@param content? table|string of the reply, if the request has one
local function finish(request, content)
  if request == START_UP then return end
  if content then connection:send(request.socket, request.kind:gsub("request$", "reply"), content, request) end
  publish("status", { execution_state = "idle" }, request)
end

---A character that is cut in two waits for its other half.
---@param is_final? boolean nothing more will come
local function flush(is_final)
  for _, stream in ipairs(streams) do
    local text = stream.held .. host.drain(stream.pipe)
    local tail = not is_final and text:sub(-3):match "[\194-\244][\128-\191]*$"
    stream.held = tail and not utf8.len(tail) and tail or ""
    text = text:sub(1, #text - #stream.held)
    if text ~= "" then output("stream", { name = stream.name, text = rich.valid(text) }) end
    if not latest then io.stderr:write(text) end -- no notebook would show it
  end
end

-- What the server answers itself, even while a cell runs. Each gives the content of the reply.
local OWN = {}

---@return table
function OWN.kernel_info_request()
  return {
    status = "ok", protocol_version = wire.VERSION, implementation = "skoop", implementation_version = core.version,
    language_info = { name = "lua", version = _VERSION:sub(5), mimetype = "text/x-lua", file_extension = ".lua" },
    banner = ("skoop %s. Type help() for help."):format(core.version), help_links = {},
  }
end

---@return table
function OWN.comm_info_request() return { status = "ok", comms = EMPTY } end

---@param request skoop.KernelMessage
function OWN.comm_open(request) publish("comm_close", { comm_id = request.content.comm_id, data = EMPTY }, request) end

---@return table
function OWN.interrupt_request()
  if job then job.is_interrupted = true end
  return { status = "ok" }
end

---@param request skoop.KernelMessage
---@return table
function OWN.shutdown_request(request)
  is_ending = true
  return { status = "ok", restart = request.content.restart == true }
end

-- What the worker answers, with the fields of each request. One with a question mark may be null or absent.
local FOR_WORKER = {
  execute_request = { code = "string" },
  is_complete_request = { code = "string" },
  complete_request = { code = "string", cursor_pos = "integer?" },
  inspect_request = { code = "string", cursor_pos = "integer?" },
  history_request = { hist_access_type = "string" },
}

---@param socket userdata
---@return skoop.KernelMessage?
local function receive(socket)
  local message, fault = connection:receive(socket)
  for field, wanted in pairs(message and FOR_WORKER[message.kind] or {}) do
    local value = message.content[field]
    local kind, optional = wanted:match "(%a+)(.?)"
    local fits = (math.type(value) or type(value)) == kind or value == nil and optional == "?"
    if not fits then fault = ("its %s is no %s"):format(field, kind) end
  end
  if fault then io.stderr:write("skoop: dropped a message: ", fault, "\n") end
  return not fault and message or nil
end

---A kind of request that is unknown gets no reply, as the protocol allows.
---@param request? skoop.KernelMessage
local function handle(request)
  if not request then return end
  publish("status", { execution_state = "busy" }, request)
  if request.is_aborted then
    finish(request, { status = "aborted" })
  elseif FOR_WORKER[request.kind] and request.socket == sockets.shell then
    flush()
    job, latest = request, request.kind == "execute_request" and request or latest
    host.send(request.kind .. " " .. request.body)
  else
    finish(request, OWN[request.kind] and OWN[request.kind](request))
  end
end

---This comes before the reply that tells of the error, so no cell that is sent in answer to it is aborted.
local function abort_waiting_cells()
  while wire.wait({ sockets.shell }, STRAGGLERS)[sockets.shell] do backlog[#backlog + 1] = receive(sockets.shell) end
  for _, request in ipairs(backlog) do request.is_aborted = request.kind == "execute_request" end
end

-- The worker's texts that are not messages of the protocol. It gets an empty answer, unless it awaits the user's.
local NOTICES = {}

---Only from now on may the worker be interrupted: it has forgotten what was meant for an earlier request.
function NOTICES.started() job.has_started = true end

---The pipes have just been emptied. What a command that the worker starts writes to the other one will be later.
---@param name string of the stream that the worker writes to from now on
function NOTICES.switch(name)
  if streams[1].name ~= name then streams[1], streams[2] = streams[2], streams[1] end
end

---@param png string
function NOTICES.picture(png)
  output("display_data", { data = { ["image/png"] = wire.base64(png), ["text/plain"] = "<plot>" }, metadata = EMPTY })
end

---A cell has one bar, which is redrawn in its place.
---@param bar string empty when a run has ended
function NOTICES.progress(bar)
  local kind = job.bar and "update_display_data" or "display_data"
  job.bar = job.bar or ("%s_%d"):format(connection.session, connection.sent)
  output(kind, { data = { ["text/plain"] = bar }, metadata = EMPTY, transient = { display_id = job.bar } })
end

---Asks the user for a line.
function NOTICES.input()
  job.awaits_input = job.content.allow_stdin == true
  if job.awaits_input then connection:send(sockets.stdin, "input_request", { prompt = "", password = false }, job) end
end

---@param line? string
local function give_input(line)
  if not (job and job.awaits_input) then return end
  job.awaits_input = false
  host.send(line and line .. "\n" or "")
end

---The kernel ends with its worker, and Jupyter then starts another.
local function mourn()
  local reason = ("the kernel has ended (%s), and its variables are lost"):format(host.end_worker(LAST_RITES))
  flush(true)
  if job then
    local failure = { ename = "Error", evalue = reason, traceback = { reason } }
    output("error", failure)
    failure.status, failure.execution_count = "error", job.count
    finish(job, failure)
  end
  error(reason, 0)
end

---Acts on the worker's next text. After a reply the worker's answer is the next request.
local function hear_worker()
  local kind, body = (host.receive() or mourn()):match "^(%S+) (.*)"
  flush(kind == "reply")
  if kind == "reply" then
    local content = job.content
    if job.has_failed and content.stop_on_error ~= false and content.silent ~= true then abort_waiting_cells() end
    finish(job, body)
    job = nil
    return
  elseif NOTICES[kind] then
    NOTICES[kind](body)
  else
    job.has_failed = job.has_failed or kind == "error"
    job.count = kind == "execute_input" and json.decode(body).execution_count or job.count
    output(kind, body)
  end
  if not job.awaits_input then host.send "" end
end

---Passes on a SIGINT or an interrupt_request, once the worker can take it.
local function pass_on_interrupt()
  if host.take_interrupt() then OWN.interrupt_request() end
  if not (job and job.has_started and job.is_interrupted) then return end
  job.is_interrupted = false
  host.interrupt_worker()
  give_input(nil)
end

---Waits for what comes next, and acts on it.
---@param is_gathering boolean output has begun to arrive
---@return boolean is_gathering
local function step(is_gathering)
  local watched = { sockets.control, sockets.hb, sockets.stdin, CHANNEL, not job and sockets.shell or nil }
  if not is_gathering then table.move({ STDOUT, STDERR }, 1, 2, #watched + 1, watched) end
  local ready = wire.wait(watched, is_gathering and GATHER or RECHECK)
  if is_gathering then flush() end
  if ready[sockets.hb] then sockets.hb:send(sockets.hb:receive() or {}) end
  if ready[sockets.control] then handle(receive(sockets.control)) end
  if ready[sockets.stdin] then
    local answer = receive(sockets.stdin)
    if answer and answer.kind == "input_reply" then
      local line = answer.content.value
      give_input(type(line) == "string" and line ~= END_OF_INPUT and line or nil)
    end
  end
  if ready[CHANNEL] then hear_worker() end
  pass_on_interrupt()
  if ready[sockets.shell] then backlog[#backlog + 1] = receive(sockets.shell) end
  while backlog[1] and not job and not is_ending do handle(table.remove(backlog, 1)) end
  return ready[STDOUT] or ready[STDERR] or false
end

---Serves until Jupyter asks for the end, or has itself ended.
---@param path string the connection file
return function(path)
  connection = wire.connect(path)
  sockets = connection.sockets
  publish("status", { execution_state = "starting" })
  local has_parent, is_gathering = os.getenv "JPY_PARENT_PID" ~= nil, false
  while not is_ending and not (has_parent and host.is_orphan()) do is_gathering = step(is_gathering) end
  if job then host.interrupt_worker() end
  host.end_worker(LAST_RITES)
end
