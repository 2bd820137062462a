"""How long an orbit has left: physics runs it down, and a model learns what that leaves over."""
