"""Each kind of fault that the bench once missed in a set written without sight of it is found."""

import pytest

from tests.support import ROOT

FOUND_BY = {
    "set_1:FaultRecoverySurvivesBadFrames": "recovery-needs-a-row",
    "set_1:FaultAnyChangeCountsAsLife": "hung-cab-car",
    "set_1:FaultRecoveryCountKeptAfterLoss": "recovery-as-at-power-on",
    "set_1:FaultHangDropsSpringBrake": "brakes-hold-without-link",
    "set_1:FaultSlowSetpointFallIgnored": "setpoint-sweep",
    "set_1:FaultBreakerOffLostUnderLoad": "main-breaker",
    "set_1:FaultElectricBrakeSealsIn": "electric-brake",
    "set_1:FaultVoltageSampledOnlyWithLink": "lower-under-power",
    "set_1:FaultStandstillUsesSignedSpeed": "reverse-under-way",
    "set_1:FaultDynamicBitStallsInBrakeTest": "brake-test",
    "set_3:FaultCommandsLeakDuringRecovery": "recovery-needs-a-row",
    "set_3:FaultZeroInterlockInWholePercent": "restart-needs-zero",
    "set_3:FaultSpringBrakeKeptAsFlag": "brakes-hold-without-link",
    "set_3:FaultReleaseMaskTakesNetworkBit": "latched-brake",
    "set_3:FaultLowerIgnoredWhileRising": "lower-while-rising",
    "set_4:FaultBrakeReleasedBeforeCrcCheck": "latched-brake",
    "set_4:FaultStoredCloseSurvivesOff": "breaker-needs-voltage",
    "set_5:FaultRecoveryCountSurvivesSilence": "recovery-needs-a-row",
    "set_5:FaultLaterBreakerCommandWins": "breaker-on-with-off",
    "set_6:FaultBadFramesFeedTimeout": "damage-timeout-length",
    "set_7:FaultReleaseComparesWholeWord": "bytes-in-data",
}
FOUND_BY_A_SOAK = [
    *("set_1:FaultSilenceTimerWraps", "set_1:FaultLongOutageReleasesBrake"),
    *("set_2:FaultSupervisionBlindAtTickWrap", "set_4:FaultSupervisionSkippedInBrakeTest"),
    *("set_4:FaultRegulatorWindsUp", "set_5:FaultLongOutageSkipsRecovery"),
    "set_5:FaultReleaseRequestNotConsumed",
]


@pytest.fixture(autouse=True)
def _peers_can_be_imported(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


@pytest.mark.parametrize("fault", FOUND_BY)
def test_the_scenario_for_its_kind_fails_a_fault(cli, fault):
    assert cli("test", FOUND_BY[fault], "--dut", f"python:tests.peers.blind.{fault}").code == 1


@pytest.mark.slow
@pytest.mark.parametrize("fault", FOUND_BY_A_SOAK)
def test_a_soak_finds_a_fault_that_needs_a_history(cli, fault):
    assert cli("test", "--soak", 9000, "--dut", f"python:tests.peers.blind.{fault}").code == 1
