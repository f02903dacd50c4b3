
local proto = Proto("trainbus", "Push-pull train bus (trainbus)")
local fields = {}

local function field(kind, name, label, about)
    local made
    if kind == "string" or kind == "bytes" then
        made = ProtoField[kind]("trainbus." .. name, label)
    else
        made = ProtoField[kind]("trainbus." .. name, label, base.DEC, nil, nil, about)
    end
    fields[#fields + 1] = made
    return made
end

local kind_field = field("string", "kind", "Kind")
local data_field = field("bytes", "data", "Data")
local text_field = field("string", "text", "Text")
for kind, signals in pairs(SIGNALS) do
    for _, signal in ipairs(signals) do
        signal.field = field("uint16", kind .. "." .. signal.name, signal.label, signal.about) -- basic
        local integer = (signal.signed and "int" or "uint") .. (#signal.bits > 16 and "32" or "16") -- extended
        signal.field = field(integer, kind .. "." .. signal.name, signal.label, signal.about) -- extended
    end
end
proto.fields = fields

-- Wireshark's versions of Lua have no bit operators in common.
local function bit_of(body, position)
    return math.floor(body(math.floor(position / 8), 1):uint() / 2 ^ (position % 8)) % 2
end

local function add_signals(tree, body, signals)
    local shown = {}
    for _, signal in ipairs(signals) do
        local value = 0
        for place, position in ipairs(signal.bits) do
            value = value + bit_of(body, position) * 2 ^ (place - 1)
        end
        if signal.signed and value >= 2 ^ (#signal.bits - 1) then -- extended
            value = value - 2 ^ #signal.bits -- extended
        end -- extended
        value = math.floor(value)
        local first = math.floor(signal.bits[1] / 8)
        local range = body(first, math.floor(signal.bits[#signal.bits] / 8) - first + 1) -- basic
        local last = math.floor(signal.bits[#signal.bits] / 8) -- extended
        local range = body(math.min(first, last), math.abs(last - first) + 1) -- extended
        if value == signal.unknown then
            tree:add(range, signal.label .. ": unknown")
        else
            local item = tree:add(signal.field, range, value)
            if signal.scale then
                item:append_text(string.format(" (%.1f %s)", value * signal.scale, signal.unit)) -- basic
                local scaled = signal.offset + value * signal.scale -- extended
                item:append_text(string.format(" (%." .. signal.decimals .. "f %s)", scaled, signal.unit)) -- extended
            end
            if value ~= 0 and not signal.quiet then -- basic
            if value ~= (signal.zero or 0) and not signal.quiet then -- extended
                shown[#shown + 1] = signal.flag and signal.name or signal.name .. "=" .. value
            end
        end
    end
    return table.concat(shown, " ")
end

function proto.dissector(buffer, packet, root)
    if buffer:len() < 4 or buffer(0, 1):uint() ~= VERSION then
        return 0
    end
    local kind, length = KINDS[buffer(1, 1):uint() + 1], buffer(2, 2):uint()
    if kind == nil or buffer:len() < 4 + length then
        return 0
    end
    local tree = root:add(proto, buffer())
    tree:add(kind_field, buffer(1, 1), kind)
    packet.cols.protocol, packet.cols.src = "TRAINBUS", kind
    if length > 0 then
        local body = buffer(4, length)
        if SIGNALS[kind] then
            tree:add(data_field, body)
            packet.cols.info = add_signals(tree, body, SIGNALS[kind])
        else
            tree:add(text_field, body, body:string(ENC_UTF_8))
            packet.cols.info = body:string(ENC_UTF_8)
        end
    end
    return buffer:len()
end

DissectorTable.get("wtap_encap"):add((wtap_encaps or wtap).USER0, proto)
