"""The commands. Each is a thin call to the library, imported late so that `--help` is quick."""
