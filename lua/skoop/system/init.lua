-- The constructors of systems, with every method of theirs loaded.
require "skoop.system.paths"
require "skoop.system.pairs"
require "skoop.system.hankel"
require "skoop.system.explain"
require "skoop.system.generator"
require "skoop.system.galerkin"
require "skoop.system.spectrum"

return require "skoop.system.constructors"
