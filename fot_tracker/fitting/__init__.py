"""One target's window in, a function of time out. It knows no other target."""
