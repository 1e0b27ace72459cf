-- A Wireshark dissector for mcastd's wire format, version 1. Copy it and mcastd_protocols.lua to the
-- folder of personal Lua plugins, or run: tshark -X lua_script:mcastd.lua
-- luacheck: std lua52, max line length 140
-- luacheck: read globals Dissector DissectorTable Pref Proto ProtoExpert ProtoField base bit expert report_failure

local mcastd = Proto("mcastd", "mcastd mesh multicast")

local faults = {
  malformed = ProtoExpert.new("mcastd.malformed", "Malformed or cut short", expert.group.MALFORMED, expert.severity.ERROR),
  version = ProtoExpert.new("mcastd.other_version", "Another major version", expert.group.UNDECODED, expert.severity.WARN),
  unknown = ProtoExpert.new("mcastd.unknown", "Unknown to this dissector", expert.group.UNDECODED, expert.severity.NOTE),
}
mcastd.experts = { faults.malformed, faults.version, faults.unknown }

-- Reading ------------------------------------------------------------------------------------

---@class Frame what the readers of one frame share
---@field tvb Tvb
---@field pinfo Pinfo
---@field root TreeItem
---@field values table<string, any> the latest value of each field, by its name without "mcastd."
---@field heard string[] the neighbours that the latest hello lists
---@field summary string[] the phrases of the Info column
---@field carries_ip boolean?
---@field flagged table<ProtoExpert, boolean>

---@class Reader takes fields off a stretch of a frame. After a fault it yields nothing.
---@field frame Frame
---@field tree TreeItem
---@field at integer
---@field stop integer
---@field failed boolean?

---@alias Step fun(r: Reader): any reads a field or several, and may return a value

---@param r Reader
---@param fault ProtoExpert
---@param text string
local function flag(r, fault, text)
  r.tree:add_proto_expert_info(fault, text)
  if not r.frame.flagged[fault] then
    r.frame.flagged[fault] = true
    table.insert(r.frame.summary, "[" .. text .. "]")
  end
end

---Ends a reader's work unless a condition holds.
---@type fun(r: Reader, holds: boolean, otherwise: string): boolean
local function expect(r, holds, otherwise)
  if not holds and not r.failed then
    r.failed = true
    flag(r, faults.malformed, otherwise)
  end
  return not r.failed
end

---@type fun(r: Reader, size: integer, what: string): TvbRange?
local function take(r, size, what)
  if not expect(r, size <= r.stop - r.at, what .. " cut short") or size <= 0 then return nil end
  r.at = r.at + size
  return r.frame.tvb(r.at - size, size)
end

---Hands the next bytes, or as many as there are, to a reader of their own.
---@type fun(r: Reader, size: integer, what: string): Reader
local function split(r, size, what)
  local inner = { frame = r.frame, tree = r.tree, at = r.at, stop = math.min(r.at + size, r.stop), failed = r.failed }
  expect(r, size <= r.stop - r.at, what .. " cut short")
  r.at = inner.stop
  return inner
end

-- Steps, of which layouts are made -------------------------------------------------------------

local fields = {}

---@type fun(kind: string, name: string, label: string, ...): ProtoField
local function declare(kind, name, label, ...)
  fields[#fields + 1] = ProtoField[kind]("mcastd." .. name, label, ...)
  return fields[#fields]
end

---A field of a fixed size. Its step returns the value and the item in the tree.
---@type fun(kind: string, size: integer, name: string, label: string, ...): Step
local function field(kind, size, name, label, ...)
  local declared = declare(kind, name, label, ...)
  return function(r)
    local range = take(r, size, label)
    if not range then return 0 end
    local value = kind == "ipv4" and tostring(range:ipv4()) or kind == "ipv6" and tostring(range:ipv6()) or size <= 4 and range:uint()
    r.frame.values[name] = value
    return value, r.tree:add(declared, range)
  end
end

local unsigned = { "uint8", "uint16", [4] = "uint32", [6] = "uint64", [8] = "uint64" }

---@type fun(size: integer, name: string, label: string, names: table<integer, string>?): Step
local function number(size, name, label, names) return field(unsigned[size], size, name, label, base.DEC, names) end

---@type fun(size: integer, name: string, label: string): Step
local function hex(size, name, label) return field(unsigned[size], size, name, label, base.HEX) end

---@type fun(name: string, label: string): Step
local function node(name, label) return field("ipv4", 4, name, label) end

---A field that is made of smaller ones, each a mask, a name and a label. A single bit is a Boolean.
---@type fun(size: integer, name: string, label: string, parts: [integer, string, string][]): Step
local function bits(size, name, label, parts)
  local whole, declared = hex(size, name, label), {}
  for i, part in ipairs(parts) do
    local mask, single = part[1], bit.band(part[1], part[1] - 1) == 0
    declared[i] = declare(single and "bool" or unsigned[size], name .. "." .. part[2], part[3], single and 8 * size or base.DEC, nil, mask)
  end
  return function(r)
    local value, item = whole(r)
    for _, part in ipairs(item and declared or {}) do item:add(part, r.frame.tvb(r.at - size, size)) end
    return value, item
  end
end

---All the bytes that are left, if any.
---@type fun(name: string, label: string): Step
local function rest(name, label)
  local declared = declare("bytes", name, label)
  return function(r)
    local range = take(r, r.stop - r.at, label)
    if range then r.tree:add(declared, range) end
  end
end

---@type fun(...: Step): Step
local function layout(...)
  local steps = { ... }
  return function(r)
    for _, step in ipairs(steps) do step(r) end
  end
end

---A layout under a heading of its own.
---@type fun(label: string, ...: Step): Step
local function section(label, ...)
  local content = layout(...)
  return function(r)
    if not expect(r, r.at < r.stop, label .. " cut short") then return end
    local outer, start = r.tree, r.at
    r.tree = outer:add(r.frame.tvb(start, 1), label)
    content(r)
    r.tree:set_len(r.at - start)
    r.tree = outer
  end
end

---A count, and so many items. Its step returns their values.
---@type fun(count: Step, item: Step): Step
local function list(count, item)
  return function(r)
    local values = {}
    for i = 1, (count(r)) do
      if not r.failed then values[i] = item(r) end
    end
    return values
  end
end

---An item for each neighbour that a hello lists.
---@type fun(item: Step): Step
local function each_heard(item)
  return function(r)
    for _, id in ipairs(r.frame.heard) do
      local _, shown = item(r)
      if shown then shown:append_text(" (" .. id .. ")") end
    end
  end
end

local extra = rest("extra", "Bytes that a later release may have added")

---A layout that leaves the last bytes to the step that follows it.
---@type fun(size: integer, content: Step): Step
local function all_but(size, content)
  return function(r) layout(content, extra)(split(r, math.max(r.stop - r.at - size, 0), "Message")) end
end

local count = number(1, "count", "Count")
local group_length = number(1, "group_length", "Length of the group")
local groups = { [4] = field("ipv4", 4, "group", "Group"), [16] = field("ipv6", 16, "group6", "Group") }

---@type Step
local function group(r)
  local address = groups[group_length(r)]
  if expect(r, address ~= nil, "Group of a wrong length") then
    local value = address(r)
    r.frame.values.first_group = r.frame.values.first_group or not r.failed and value
  end
end

local origin, boot, sequence = node("origin", "Origin"), hex(4, "boot", "Origin's boot ID"), number(4, "sequence", "Sequence")
local echo_number = number(4, "echo.number", "Number of the echo request")

---@class Steps what the protocols' layouts are made of
local steps = {
  number = number, hex = hex, node = node, bits = bits, rest = rest,
  layout = layout, section = section, list = list, each_heard = each_heard, all_but = all_but,
  count = count, group = group, origin = origin, boot = boot, sequence = sequence,
}

-- By its path, since where `require` looks depends on Wireshark's version and on how this file was loaded.
local folder = debug.getinfo(1, "S").source:match("^@?(.-)[^/\\]*$")
local protocols, protocol_names = {}, { [0] = "none" }
for id, entry in ipairs(assert(loadfile(folder .. "mcastd_protocols.lua"))()(steps)) do
  protocol_names[id], protocols[id] = entry[1], entry[2]
end

---@type fun(r: Reader): Protocol
local function protocol_of(r) return protocols[r.frame.values.protocol] or {} end

-- Frames -------------------------------------------------------------------------------------

local VERSION, HEADER_SIZE, TAG_SIZE, MAX_NEXT_HOPS, ECHO_PROTOCOL = 1, 12, 16, 48, 253
local FRAGMENT, SIGNED, ANSWER = 0x02, 0x10, 0x01
local HAS_NOTE, HAS_REPORT, HAS_LOSSES, HAS_ONE_WAY = 0x02, 0x04, 0x02, 0x04

local hello_flags = bits(1, "hello.flags", "Flags",
  { { 0x01, "solicit", "Asks for hellos" }, { HAS_NOTE, "note", "Has a note" }, { HAS_REPORT, "report", "Has a report" } })
local heard, note_length = list(count, node("hello.heard", "Heard")), number(2, "hello.note_length", "Length")
local hello_note = section("Note", function(r)
  layout(protocol_of(r).hello_note or extra, extra)(split(r, note_length(r), "Note"))
end)

local report_length = number(2, "report.length", "Length")
local report_features = bits(2, "report.features", "Features", {
  { 0x0001, "pacing", "Follows paced hellos" },
  { 0x0002, "repair", "Reads refusals" },
  { 0x0004, "throttle", "Reads throttles" },
  { 0x0008, "prune", "Reads prunes and grafts" },
})
local report_flags = bits(1, "report.flags", "Flags",
  { { 0x01, "measuring", "Asks for padding" }, { HAS_LOSSES, "losses", "Has losses" }, { HAS_ONE_WAY, "one_way", "Has one-way radios" },
    { 0x08, "active", "Asks for frequent hellos" } })
local report_one_way = list(count, field("ether", 6, "report.one_way", "Radio that does not hear the sender"))
local report_fields = layout(number(1, "report.airtime", "Airtime, in 255ths"),
  number(2, "report.interval", "Interval, in tenths of a second"),
  number(4, "report.clock", "Clock, in microseconds"),
  list(count, section("Echo", number(1, "report.echo.heard", "Place in the list"), number(4, "report.echo.clock", "Clock"),
    number(2, "report.echo.size", "Size"))))
local report_losses, hello_padding = each_heard(number(1, "report.loss", "Loss, in 255ths")), rest("hello.padding", "Padding")
---@type Step
local function report(r)
  report_features(r)
  local flags = report_flags(r)
  report_fields(r)
  if bit.band(flags, HAS_LOSSES) ~= 0 then report_losses(r) end
  if bit.band(flags, HAS_ONE_WAY) ~= 0 then report_one_way(r) end
end
local hello_report = section("Report", function(r) layout(report, extra)(split(r, report_length(r), "Report")) end)

local function hello(r)
  local flags = hello_flags(r)
  r.frame.heard = heard(r)
  if bit.band(flags, HAS_NOTE) ~= 0 then hello_note(r) end
  if bit.band(flags, HAS_REPORT) ~= 0 then layout(hello_report, hello_padding)(r) end
end

local class_names = { [0] = "background", "best effort", "video", "voice" }
local source_length = number(1, "prune.source_length", "Length of the source")
local sources = { [4] = field("ipv4", 4, "prune.source", "Source"), [16] = field("ipv6", 16, "prune.source6", "Source") }

---@type Step
local function source(r)
  local address = sources[source_length(r)]
  if expect(r, address ~= nil, "Source of a wrong length") then address(r) end
end

local common_messages = {
  { "hello", hello },
  { "acknowledgement", layout(group, origin, boot, sequence, hex(4, "ack.mask", "Packets acknowledged")) },
  { "echo reply", layout(group, origin, boot, echo_number, node("echo.responder", "Responder"), number(1, "echo.hops", "Hops"),
    number(1, "echo.hops_left", "Hops left"), hex(4, "echo.mask", "Requests heard")) },
  false, -- The refusal is known only under a protocol whose packets are repaired.
  { "throttle", layout(group, origin, boot, number(1, "throttle.class", "Class", class_names),
    number(4, "throttle.rate", "Rate, in bytes a second")) },
  { "prune", layout(group, origin, boot, source) },
  { "graft", layout(group, origin, boot, source) },
}
local message_name = declare("string", "message", "Message")
local message_type, message_length = number(1, "message.type", "Type"), number(2, "message.length", "Length")

---@type Step
local function message(r)
  local values, first, own = r.frame.values, r.frame.tvb(r.at, 1), protocol_of(r).messages or {}
  local name, content = table.unpack(common_messages[first:uint()] or own[first:uint()] or { "unknown", extra })
  local outer = r.tree
  r.tree, values.first_group = outer:add(message_name, first, name), nil
  message_type(r)
  layout(content, extra)(split(r, message_length(r), "Message"))
  if content == extra then flag(r, faults.unknown, "Unknown type " .. first:uint()) end
  table.insert(r.frame.summary, values.first_group and name .. " " .. values.first_group or name)
  r.tree:set_len(r.at - first:offset())
  r.tree = outer
end

local route = layout(origin, boot, sequence, number(1, "hops", "Hops"), number(1, "hop_limit", "Hop limit"))
local next_hop_count, next_hop = number(1, "next_hops", "Number of next hops"), node("next_hop", "Next hop")
local offset, total = number(2, "fragment.offset", "Offset of the piece"), number(2, "fragment.total", "Length of the packet")
local data_note, piece, packet = hex(1, "note", "Note"), rest("fragment.piece", "Piece of a packet"), rest("packet", "Packet")
local CLASS_GIVEN = 0x04
local given_class = bits(1, "rule", "From a rule", { { CLASS_GIVEN, "given", "Gives a class" }, { 0x03, "class", "Class" } })
local ip_versions = {
  [4] = { dissector = "ip", protocol_at = 9, group_at = 16, size = 20 },
  [6] = { dissector = "ipv6", protocol_at = 6, group_at = 24, size = 40 },
}

---Shows the group of the IP packet that a reader is about to read, and the number of an echo request.
---@type fun(r: Reader): Dissector?
local function peek_ip(r)
  local tvb = r.frame.tvb
  local ip = r.at < r.stop and ip_versions[bit.rshift(tvb(r.at, 1):uint(), 4)]
  if not ip or r.stop - r.at < ip.size then return nil end
  local function from(at) return { frame = r.frame, tree = r.tree, at = r.at + at, stop = r.stop } end
  groups[ip.size - ip.group_at](from(ip.group_at))
  if tvb(r.at + ip.protocol_at, 1):uint() == ECHO_PROTOCOL and r.stop - r.at >= ip.size + 8 and tvb:raw(r.at + ip.size, 4) == "mcp1" then
    table.insert(r.frame.summary, "echo request " .. echo_number(from(ip.size + 4)))
  end
  return Dissector.get(ip.dissector)
end

---@type fun(header: Reader, body: Reader)
local function data(header, body)
  local frame, values = header.frame, header.frame.values
  route(header)
  local next_hops, is_piece, at, size = next_hop_count(header), bit.band(values.flags, FRAGMENT) ~= 0, body.at, body.stop - body.at
  layout(protocol_of(header).data_note or data_note, is_piece and layout(offset, total) or nil)(header)
  for _ = 1, next_hops do next_hop(header) end
  if header.at < header.stop and bit.band(frame.tvb(header.at, 1):uint(), CLASS_GIVEN) ~= 0 then given_class(header) end
  if not expect(header, values.origin ~= "0.0.0.0" and next_hops <= MAX_NEXT_HOPS and size > 0, "Malformed data") then return end
  table.insert(frame.summary, ("data %s #%d hop %d"):format(values.origin, values.sequence, values.hops))
  if is_piece then
    local first, whole = values["fragment.offset"], values["fragment.total"]
    table.insert(frame.summary, ("piece %d-%d of %d"):format(first, first + size - 1, whole))
    if expect(header, first + size <= whole, "Piece beyond its packet") and first == 0 then peek_ip(body) end
    return piece(body)
  end
  local ip = peek_ip(body)
  if not expect(header, ip ~= nil, "No IP packet") then return packet(body) end
  body.at, frame.carries_ip = body.stop, true
  -- A dissector that meets a damaged packet marks it, and then raises an error too.
  pcall(ip.call, ip, frame.tvb(at, size):tvb(), frame.pinfo, frame.root)
end

local control_header = layout(hex(4, "sender_boot", "Sender's boot ID"), field("ether", 6, "mac", "Sending radio"))
local lan_hello = layout(bits(1, "lan.state", "State", { { 0x01, "forwarding", "Forwarding" }, { 0x02, "leaving", "Leaving" } }),
  number(1, "lan.reach", "Reach", { [0] = "no usable radio", "a radio", "a two-way neighbour" }))
local challenge = layout(bits(1, "challenge.flags", "Flags", { { ANSWER, "answer", "Answer" } }),
  field("bytes", 16, "challenge.nonce", "Nonce"), number(8, "challenge.since", "Milliseconds back, or in an answer the counter then"))

---@type (fun(header: Reader, body: Reader))[]
local kinds = {
  data,
  function(header, body)
    control_header(header)
    while body.at < body.stop and not body.failed do message(body) end
  end,
  function(_, body)
    lan_hello(body)
    table.insert(body.frame.summary, "LAN hello")
  end,
  function(_, body)
    challenge(body)
    local is_answer = bit.band(body.frame.values["challenge.flags"] or 0, ANSWER) ~= 0
    table.insert(body.frame.summary, is_answer and "answer to a challenge" or "challenge")
  end,
}

local version = declare("uint8", "version", "Version", base.DEC, nil, 0xf0)
local kind = declare("uint8", "kind", "Kind", base.DEC, { "data", "control", "LAN hello", "challenge" }, 0x0f)
local common_header = layout(number(1, "protocol", "Protocol", protocol_names), number(2, "length", "Length"), node("sender", "Sender"),
  number(2, "link_sequence", "Link sequence"),
  bits(1, "flags", "Flags", { { 0x01, "unicast", "Unicast" }, { FRAGMENT, "fragment", "Fragment" }, { 0x04, "flood", "Flood" },
    { 0x08, "ack_wanted", "Acknowledgement wanted" }, { SIGNED, "signed", "Signed" } }),
  number(1, "header_length", "Length of the header"))
local trailer = section("Signature", hex(8, "signed.index", "Index"), number(6, "signed.counter", "Counter"),
  number(1, "signed.lane", "Lane"), list(number(1, "signed.tags", "Number of tags"), field("bytes", TAG_SIZE, "signed.tag", "Tag")))
local padding = rest("padding", "Padding")

---@type Step
local function whole_frame(r)
  local values, first = r.frame.values, take(r, 1, "Header")
  if not first then return end
  r.tree:add(version, first)
  local major, content = bit.rshift(first:uint(), 4), kinds[bit.band(first:uint(), 0x0f)]
  if major ~= VERSION then return flag(r, faults.version, "Version " .. major) end
  r.tree:add(kind, first)
  common_header(r)
  if r.failed then return end
  local sound = values.sender ~= "0.0.0.0" and values.header_length >= HEADER_SIZE and values.header_length <= values.length
  if not expect(r, sound, "Malformed header") then return end
  local header = split(r, values.header_length - HEADER_SIZE, "Header")
  local body = split(r, values.length - values.header_length, "Frame")
  if content then content(header, body) else flag(r, faults.unknown, "Unknown kind") end
  extra(header)
  extra(body)
  if bit.band(values.flags, SIGNED) ~= 0 then trailer(r) end
  padding(r)
end

mcastd.fields = fields

function mcastd.dissector(tvb, pinfo, root)
  local frame = { tvb = tvb, pinfo = pinfo, root = root, values = {}, heard = {}, summary = {}, flagged = {} }
  pinfo.cols.protocol:set("mcastd")
  pinfo.cols.info:clear()
  whole_frame({ frame = frame, tree = root:add(mcastd, tvb()), at = 0, stop = tvb:len() })
  local from = frame.values.sender and frame.values.sender .. ": " or ""
  pinfo.cols.info:prepend(from .. table.concat(frame.summary, ", ") .. (frame.carries_ip and " | " or ""))
  return tvb:len()
end

-- Preferences --------------------------------------------------------------------------------

mcastd.prefs.ethertype = Pref.string("EtherType", "0x88B5", "The daemons' wire.ethertype")
mcastd.prefs.port = Pref.uint("UDP port", 1021, "The daemons' wire.control_port")

---@type table<string, integer> the number that is taken in each of Wireshark's tables
local registered = {}

---@type fun(name: string, what: string, value: number?)
local function register(name, what, value)
  if not value or value % 1 ~= 0 or value < 1 or value > 0xffff then
    return report_failure("mcastd: the " .. what .. " must be a number from 1 to 65535 (0xFFFF)")
  end
  if registered[name] then DissectorTable.get(name):remove(registered[name], mcastd) end
  DissectorTable.get(name):add(value, mcastd)
  registered[name] = value
end

local function register_all()
  register("ethertype", "EtherType", tonumber(mcastd.prefs.ethertype))
  register("udp.port", "port", mcastd.prefs.port)
end

mcastd.prefs_changed = register_all
register_all()
