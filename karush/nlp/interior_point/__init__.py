"""The primal-dual barrier method."""


def interior_point(*arguments):
    raise NotImplementedError("being written")
