-- The front door for equations: the constructors of systems, and the one table of their methods.
local class = require "skoop.engine.class"
local paths = require "skoop.system.paths"
local questions = require "skoop.system.questions"
local snapshots = require "skoop.system.snapshots"

class.metatable.__index = {
  with = class.with,
  explain = require("skoop.system.explain").explain,
  simulate = paths.simulate,
  expect = paths.expect,
  pairs = snapshots.pairs,
  family = snapshots.family,
  series = snapshots.series,
  hankel = snapshots.hankel,
  generator = require("skoop.engine.generator").generator,
  generator_spectrum = require("skoop.system.galerkin").generator_spectrum,
  operator = require("skoop.system.operator").operator,
  spectrum = require("skoop.system.spectrum").spectrum,
  sweep = require("skoop.system.sweep").sweep,
  passage = questions.passage,
  transition = questions.transition,
  average = questions.average,
  response = questions.response,
  evolve = questions.evolve,
}

return require "skoop.system.constructors"
