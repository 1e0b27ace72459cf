-- The messages and notes of each protocol, as the pages under docs/protocols give them.
-- mcastd.lua loads this file, which does nothing by itself.
-- luacheck: std lua52, max line length 140

---@class Protocol
---@field messages table<integer, [string, Step]>? the name and layout of each type
---@field hello_note Step?
---@field data_note Step?

---@param steps Steps
---@return [string, Protocol][] protocols each with its name, by their number on the air
return function(steps)
  local number, hex, node, bits, rest = steps.number, steps.hex, steps.node, steps.bits, steps.rest
  local layout, section, list, each_heard, all_but = steps.layout, steps.section, steps.list, steps.each_heard, steps.all_but
  local count, group, origin, boot, sequence = steps.count, steps.group, steps.origin, steps.boot, steps.sequence

  local puma = { messages = {
    [32] = { "announcement", layout(group, node("puma.core", "Core"), number(4, "puma.sequence", "Sequence of the round"),
      number(2, "puma.weight", "Core's weight, in 1/256 hop"), number(1, "puma.distance", "Distance to the core"),
      number(1, "puma.mesh_distance", "Distance to the mesh"), node("puma.parent", "Parent"), node("puma.lowest_parent", "Lowest parent"),
      number(1, "puma.age", "Age, in 0.1 s"), bits(1, "puma.flags", "Flags", { { 0x01, "stranded", "Stranded" } })) },
  } }

  local ecds = { hello_note = layout(number(1, "ecds.priority", "Priority"), each_heard(
    bits(1, "ecds.link", "Link", { { 0x80, "symmetric", "Symmetric" }, { 0x7f, "priority", "Priority, or 1 if only heard" } }))) }

  local odmrp
  do
    local source = node("odmrp.source", "Source")
    odmrp = { messages = {
      [32] = { "join query", layout(group, source, number(4, "odmrp.sequence", "Sequence"), number(1, "odmrp.hops", "Hops crossed"),
        number(1, "odmrp.hop_limit", "Hop limit"), number(2, "odmrp.max_delay", "Delay threshold, in 0.1 ms"),
        bits(1, "odmrp.query", "Flags", { { 0x01, "relaxed", "Relaxed" } })) },
      [33] = { "join reply", layout(group,
        bits(1, "odmrp.reply", "Flags", { { 0x01, "repeat", "A repeat, to be answered" }, { 0x02, "forwarder", "Forwarder" } }),
        list(count, section("Path", source, node("odmrp.next_hop", "Next hop")))) },
      [34] = { "unreachable", layout(group, list(count, source)) },
    } }
  end

  local acmp
  do
    local round = layout(group, node("acmp.core", "Core"), number(4, "acmp.sequence", "Sequence of the CA"))
    local parent, child = node("acmp.parent", "Parent"), node("acmp.child", "Child")
    local search = layout(number(4, "acmp.search", "ID of the search"), number(1, "acmp.hops_left", "Hops left"))
    acmp = { messages = {
      [32] = { "ca", layout(round, node("acmp.replaces", "Replaces")) },
      [33] = { "resignation", layout(round, node("acmp.successor", "Successor")) },
      [34] = { "ji", layout(round, parent, child, search) },
      [35] = { "appeal", layout(round, child, parent, search) },
      [36] = { "notes", list(count, section("Note", round,
        number(1, "acmp.kind", "Kind", { "rar", "raa", "refusal", "leave", "recovered" }),
        hex(4, "acmp.rank", "Rank"), node("acmp.invited", "Invited node"))) },
    } }
  end

  local stm
  do
    local serial, checksum = number(4, "stm.serial", "Serial"), hex(4, "stm.checksum", "Checksum")
    local addressing = layout(serial, list(count, node("stm.addressee", "Addressee")), number(1, "stm.part", "Part"))
    local parts, piece = number(1, "stm.parts", "Parts"), rest("stm.piece", "Part of the content")
    local function checked(content) return layout(all_but(4, content), checksum) end
    local function envelope(...)
      local content = layout(...)
      return checked(layout(addressing, function(r) return (parts(r) > 1 and piece or content)(r) end))
    end
    local round = layout(node("stm.root", "Root"), number(4, "stm.round", "Round"))
    local ticket, weight = number(4, "stm.ticket", "Ticket"), number(2, "stm.weight", "Weight")
    local long_count = number(2, "stm.count", "Count")
    local census = section("Census", list(long_count, node("stm.node", "Node")), list(long_count, layout(group,
      bits(2, "stm.receivers", "Receivers", { { 0x8000, "own", "The sender is one" }, { 0x7fff, "count", "Count" } }))))
    local finding = envelope(round, section("Edge", weight, node("stm.low", "Lower ID"), node("stm.high", "Higher ID")),
      bits(1, "stm.flags", "Flags", { { 0x01, "changed", "The census is out of date" } }))
    stm = {
      messages = {
        [32] = { "update", envelope(round) },
        [33] = { "updated", envelope(round, census) },
        [34] = { "find", envelope(round, census) },
        [35] = { "found", finding },
        [36] = { "change root", envelope(ticket) },
        [37] = { "merge", envelope(ticket, weight) },
        [38] = { "accept", envelope(ticket) },
        [39] = { "withdraw", envelope() },
        [40] = { "alert", finding },
        [41] = { "probe", envelope() },
        [42] = { "ack", checked(list(count, section("Receipt", node("stm.acknowledged", "Sender"), serial))) },
      },
    }
    local link = bits(1, "stm.link", "Link", { { 0x01, "heard", "Heard" }, { 0x02, "tree", "In the tree" } })
    local path_loss = number(1, "stm.path_loss", "Path loss, in dB")
    stm.hello_note = each_heard(function(r) link(r) return path_loss(r) end)
  end

  local maodv
  do
    local id = layout(node("maodv.origin", "Origin of the request"), number(4, "maodv.number", "Number of the request"))
    local position = section("Position", node("maodv.leader", "Leader"), number(4, "maodv.sequence", "Group's sequence"),
      number(1, "maodv.hops", "Hops to the leader"))
    maodv = { messages = {
      [32] = { "rreq", layout(group, number(1, "maodv.purpose", "Purpose", { "send", "join", "repair", "merge" }), id, position,
        number(1, "maodv.hop_limit", "Hop limit")) },
      [33] = { "rrep", layout(group, bits(1, "maodv.rrep", "Flags", { { 0x01, "merge", "Merge" } }), id, position,
        number(1, "maodv.tree_hops", "Hops to the tree")) },
      [34] = { "mact", layout(group,
        number(1, "maodv.action", "Action", { "route", "join", "prune", "lead", "update", "reset", "probe", "alive" }), id, position) },
      [35] = { "grph", layout(group, bits(1, "maodv.grph", "Flags", { { 0x01, "off_tree", "Has left the tree" } }), position,
        node("maodv.upstream", "Upstream")) },
    } }
  end

  local adaptive = {
    hello_note = layout(ecds.hello_note, each_heard(number(1, "adaptive.loss", "Loss, in 255ths"))),
    data_note = bits(1, "adaptive.note", "Note", { { 0x80, "backbone", "Backbone" }, { 0x7f, "history", "Earlier packets held" } }),
  }
  adaptive.messages = {
    [32] = { "advert", layout(group, node("adaptive.root", "Root"), number(2, "adaptive.round", "Round"),
      bits(1, "adaptive.flags", "Flags", { { 0x01, "receiver", "Receiver" }, { 0x02, "child", "Child" },
        { 0x04, "feeds_parent", "Receivers by way of its parent" }, { 0x08, "orphan", "No parent" },
        { 0x10, "wants_answer", "Wants an answer" }, { 0x20, "has_spare", "Has a spare" }, { 0x40, "is_spare", "Is spare" } }),
      number(2, "adaptive.cost", "Cost, in 256ths"), section("Path", list(count, node("adaptive.path", "Node"))),
      section("Children", list(count, node("adaptive.child", "Child")))) },
    [33] = { "summary", layout(group, list(count, section("Flow", origin, boot, sequence, adaptive.data_note))) },
    [34] = { "request", layout(group, node("adaptive.holder", "Neighbour that is asked"), origin, boot, sequence,
      hex(8, "adaptive.mask", "Packets wanted")) },
    [4] = { "refusal", layout(group, node("refusal.to", "Neighbour that is told"), origin, boot, sequence,
      hex(8, "refusal.mask", "Packets that will not come")) },
  }

  return {
    { "flood", {} }, { "puma", puma }, { "cpuma", puma }, { "smra", puma }, { "romant", puma }, { "ecds", ecds },
    { "odmrp", odmrp }, { "lf-odmrp", odmrp }, { "r-odmrp", odmrp },
    { "acmp", acmp }, { "stm", stm }, { "maodv", maodv }, { "adaptive", adaptive },
  }
end
