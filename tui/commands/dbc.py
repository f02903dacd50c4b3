from tui.flags import Fd, Force, Output, ProfileName, profile_from


def command(output: Output, fd: Fd = False, profile: ProfileName = None, force: Force = False) -> None:
    """Write the DBC file of the gateway's CAN layout."""
    import sys

    from gateway.formats.dbc import ENCODING, dbc_text
    from gateway.formats.writing import new_file

    data = dbc_text(profile_from(profile), fd).encode(ENCODING)
    if str(output) == "-":
        sys.stdout.buffer.write(data)
        return
    with new_file(output, force) as path:
        path.write_bytes(data)
