"""ZWS, the time-multiplexed push-pull control on cores 10/11."""
