"""The error that the user can do something about."""


class SfddrError(ValueError):
    """A file, setting or argument is unusable. The message names the place, cause and remedy."""


def missing_extra(need: str, extra: str) -> SfddrError:
    """`need` says what is lacking, as in "training needs PyTorch"."""
    return SfddrError(
        f"{need}, from the extra sfddr[{extra}]. In sfddr's source folder, run: "
        f"pip install '.[{extra}]'"
    )
