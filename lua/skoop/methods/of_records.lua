-- The built-in methods for records, in the order in which they are tried.
return {
  { name = "states", subject = "record", module = "skoop.methods.states" },
  { name = "exponentials", subject = "record", module = "skoop.methods.exponentials" },
  { name = "learned", subject = "record", module = "skoop.methods.nonlinear" },
  { name = "subspace", subject = "record", module = "skoop.methods.subspace" },
}
