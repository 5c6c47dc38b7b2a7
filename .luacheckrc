std = "lua54"
max_line_length = 120
self = false -- a method need not use self
exclude_files = { "build*/" }

files["tests"] = { std = "lua54+busted" }
