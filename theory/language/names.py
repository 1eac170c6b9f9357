"""The names of the components of a vector."""


def component_name(vector: object, index: int) -> str:
    return f"{vector}[{index}]"


def vector_of(name: object) -> str:
    """The m of m[2]. The name of a scalar is its own."""
    return str(name).partition("[")[0]
