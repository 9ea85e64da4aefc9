-- Adds a module to darktable's lighttable that fuses, merges or denoises the selected pictures with
-- the qhosvd command. docs/darktable.md says how to install it.

local dt = require "darktable"

local WINDOWS = dt.configuration.running_os == "windows"
local SEPARATOR = WINDOWS and "\\" or "/"

-- darktable counts only mosaics as raw, but these may hold a sensor's values in full colour.
local RAW_ENDINGS = { dng = true, cr2 = true, nef = true, arw = true }

local ACTIONS = {
  {
    label = "fuse",
    tooltip = "make one sharp picture from the selected focus stack",
    words = { "fuse" },
    suffix = "fused",
    together = true,
  },
  {
    label = "merge burst",
    tooltip = "make one clean picture from the selected shots of one scene",
    words = { "denoise", "--burst" },
    suffix = "merged",
    together = true,
  },
  {
    label = "denoise",
    tooltip = "remove the noise from each selected picture",
    words = { "denoise" },
    suffix = "denoised",
  },
}

local buttons = dt.new_widget("box") { orientation = "horizontal" }
local messages = dt.new_widget("text_view") { editable = false }

-- One word for the shell, in which no character has any special meaning.
local function quoted(word)
  if not WINDOWS then
    return "'" .. word:gsub("'", [['\'']]) .. "'"
  elseif word:find('[%%"]') then -- cmd.exe expands %NAME% even within quotes
    error(word .. ': Windows cannot pass on a name that holds % or "', 0)
  end
  return '"' .. word .. '"'
end

local function path_of(image)
  return image.path .. SEPARATOR .. image.filename
end

local function exists(path)
  local file, _, code = io.open(path)
  if file then file:close() end
  return file ~= nil or code == 13 -- there, but not ours to read
end

-- A name beside the image that is free, also of a sidecar whose edits the result would inherit.
local function free_name(image, suffix, ending)
  local stem = path_of(image):gsub("%.[^./\\]*$", "") .. "_" .. suffix
  local name, number = stem .. ending, 1
  while exists(name) or exists(name .. ".xmp") do
    number = number + 1
    name = stem .. "_" .. number .. ending
  end
  return name
end

-- The arguments of the command that makes one result from these images, and the result's path.
local function command_for(action, images)
  local words = { table.unpack(action.words) }
  local any_raw, any_float = false, false
  for _, image in ipairs(images) do
    table.insert(words, path_of(image))
    any_raw = any_raw or image.is_raw or RAW_ENDINGS[image.filename:lower():match("[^.]*$")]
    any_float = any_float or image.is_hdr
  end
  local output = free_name(images[1], action.suffix, any_raw and ".dng" or ".tif")
  table.insert(words, "--output=" .. output)
  table.insert(words, "--quiet")
  if not (any_raw or any_float) then
    table.insert(words, "--depth=16") -- the result will be edited further
  end
  return words, output
end

-- Runs a command while darktable stays usable. Returns whether it succeeded, and what it said.
-- The arguments go in a file, since a shell limits the length of its line.
local function execute(words)
  local log = dt.configuration.config_dir .. SEPARATOR .. "qhosvd.log"
  local arguments = dt.configuration.config_dir .. SEPARATOR .. "qhosvd.arguments"
  local list = assert(io.open(arguments, "wb"))
  assert(list:write(table.concat(words, "\0")))
  assert(list:close())
  local program = dt.preferences.read("qhosvd", "program", "string")
  local line = quoted(program ~= "" and program or "qhosvd") .. " " .. quoted("@" .. arguments)
  line = line .. " >" .. quoted(log) .. " 2>&1"
  local status = dt.control.execute(WINDOWS and '"' .. line .. '"' or line)
  local file = assert(io.open(log))
  local said = file:read("a"):gsub("%s+$", "")
  file:close()
  return status == 0, said
end

local function show(text)
  if text ~= "" then
    messages.text = messages.text == "" and text or messages.text .. "\n" .. text
    dt.print(text:match("[^\n]*$"))
  end
end

local function make_result(action, images)
  local words, output = command_for(action, images)
  local succeeded, said = execute(words)
  show(said)
  if not succeeded then
    if said == "" then show("qhosvd was stopped before it had finished") end
    return
  end
  local result = dt.database.import(output)
  for _, image in ipairs(images) do
    if image ~= images[1] then image:group_with(images[1]) end
  end
  result:group_with(images[1])
  result:make_group_leader()
  show("made " .. result.filename)
end

-- The sources of each result. darktable's duplicates of a picture share its file, and count once.
local function selected_sets(action)
  local sets, seen = {}, {}
  for _, image in ipairs(dt.gui.selection()) do
    if not seen[path_of(image)] then
      seen[path_of(image)] = true
      if #sets == 0 or not action.together then table.insert(sets, {}) end
      table.insert(sets[#sets], image)
    end
  end
  return sets
end

local function run(action)
  local sets, cancelled = selected_sets(action), false
  messages.text = ""
  if #sets == 0 or action.together and #sets[1] < 2 then
    return show(action.together and "select two or more pictures" or "select a picture")
  end
  buttons.sensitive = false
  local title = "qhosvd: " .. action.label
  local job = #sets == 1 and dt.gui.create_job(title)
    or dt.gui.create_job(title, true, function() cancelled = true end)
  for done, images in ipairs(sets) do
    if cancelled then break end
    local worked, problem = pcall(make_result, action, images)
    if not worked then show(tostring(problem)) end
    if #sets > 1 then job.percent = done / #sets end
  end
  job.valid = false
  buttons.sensitive = true
end

for index, action in ipairs(ACTIONS) do
  buttons[index] = dt.new_widget("button") {
    label = action.label,
    tooltip = action.tooltip,
    clicked_callback = function() run(action) end,
  }
end

dt.preferences.register(
  "qhosvd", "program", "string", "qhosvd: program",
  "the full path of the qhosvd command, if darktable does not find it", "qhosvd"
)
dt.register_lib(
  "qhosvd", "qhosvd", true, false,
  { [dt.gui.views.lighttable] = { "DT_UI_CONTAINER_PANEL_RIGHT_CENTER", 1000 } },
  dt.new_widget("box") { orientation = "vertical", buttons, messages }
)
