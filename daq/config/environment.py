"""A config holds no secret, only the name of the environment variable that does."""


def is_variable_name(text: str) -> bool:
    return text.isascii() and text.isidentifier()
