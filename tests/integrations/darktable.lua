-- Stands in for darktable: lua darktable.lua SCRIPT PROGRAM BUTTON FILE...
-- It selects the files, presses the button, and prints what the script does with the library.

local script, program, button = table.unpack(arg)
local buttons, selection = {}, {}

local function image_of(path)
  local image = {}
  image.path, image.filename = path:match("(.*)/(.*)")
  image.is_raw, image.is_hdr = path:find("%.CRW$"), path:find("%.exr$")
  function image:group_with(other) print("group", self.filename, other.filename) end
  function image:make_group_leader() print("leader", self.filename) end
  return image
end

for index = 4, #arg do table.insert(selection, image_of(arg[index])) end

package.loaded.darktable = {
  configuration = { running_os = "linux", config_dir = "." },
  control = { execute = function(line) return select(3, os.execute(line)) end },
  database = { import = image_of },
  gui = {
    selection = function() return selection end,
    create_job = function() return {} end,
    views = { lighttable = {} },
  },
  preferences = { register = function() end, read = function() return program end },
  print = function(text) print("message", text) end,
  register_lib = function() end,
  new_widget = function()
    return function(widget)
      if widget.label then buttons[widget.label] = widget end
      return widget
    end
  end,
}

dofile(script)
buttons[button].clicked_callback()
