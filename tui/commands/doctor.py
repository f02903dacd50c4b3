from tui.flags import ProfileName, profile_from


def command(profile: ProfileName = None) -> None:
    """List usable ports, CAN adapters and sound cards, and what is missing."""
    from gateway.ports import doctor
    from trainbus.text import printable

    name = profile_from(profile).name
    for title, items, if_none in (
        ("Serial ports", doctor.serial_ports(), "none found; plug in the modem or adapter"),
        (
            "CAN adapters",
            doctor.can_adapters(),
            "none found; an slcan adapter is a serial port: can:slcan:PORT",
        ),
        ("Sound cards", doctor.sound_cards(), "none found that can record"),
        ("Software", [*doctor.libraries(), doctor.Item(True, f"profile {name}")], ""),
    ):
        print(title)
        for usable, text in list(items) or [doctor.Item(False, if_none)]:
            print(printable(f"  {'ok     ' if usable else 'missing'}  {text}"))
        if title == "CAN adapters":
            print(f"  note     {doctor.NOT_SEARCHED}")
