"""Other people's models as model files. Each `from_*` module builds a `System` and checks it against its source."""
