"""Equipment beside the track: ETCS balises, the level crossing and the hump retarder. None is for service."""
