from tui.flags import Force, Output, ProfileName, profile_from


def command(output: Output, profile: ProfileName = None, force: Force = False) -> None:
    """Write the Wireshark plug-in for our pcapng files."""
    from gateway.formats.dissector import dissector_text
    from gateway.formats.writing import write_text

    write_text(output, dissector_text(profile_from(profile)), force)
