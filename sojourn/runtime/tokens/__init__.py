"""Individual tokens. Their kernels are a library of their own, which only a model that names a token loads."""
