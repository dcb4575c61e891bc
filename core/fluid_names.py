"""What people call a fluid, and what CoolProp calls it."""

from functools import cache

VACUUM = "vacuum"


def plain_name(name: str) -> str:
    """`' n-Decane'` and `'decane'` are the same fluid."""
    return " ".join(name.replace("_", " ").lower().split()).removeprefix("n-")


def coolprop_name(name: str) -> str | None:
    """CoolProp's name for a pure fluid, or None. The first call imports CoolProp, which takes seconds."""
    return _coolprop_names().get(plain_name(name))


@cache
def _coolprop_names() -> dict[str, str]:
    from CoolProp import CoolProp

    names = {}
    for fluid in CoolProp.get_global_param_string("FluidsList").split(","):
        # Aliases are comma separated and some contain commas, so short fragments mean nothing.
        aliases = [a for a in CoolProp.get_fluid_param_string(fluid, "aliases").split(",") if _is_word(a)]
        for alias in (*aliases, CoolProp.get_fluid_param_string(fluid, "CAS"), fluid):
            names[plain_name(alias)] = fluid
    return names


def _is_word(alias: str) -> bool:
    return len(alias) > 1 and alias[0].isalpha()
