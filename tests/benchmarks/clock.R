# Read before a baseline's script. It makes that script's clocks count processor time, as ours do.
Sys.time <- function() sum(proc.time()[c("user.self", "sys.self")])
system.time <- function(expr, ...) {
  began <- Sys.time()
  expr
  c(elapsed = Sys.time() - began)
}
