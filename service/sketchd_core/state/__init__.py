"""Everything that lives in Redis. Each change is one Lua command, and so is atomic."""
