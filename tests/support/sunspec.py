"""The SunSpec driver's blocking core, connected to the plant's devices and to third-party ones."""

from contextlib import closing, contextmanager

from support.inverters import SunSpecSite, foreign_device

from edge_agent._core import Limits
from edge_agent._drivers.sunspec import Chain, Connection, Device, DeviceError, Meter
from edge_agent._drivers.sunspec.inverter import Inverter
from edge_agent._settings import SunSpecDriverConfig

VARS = Limits(q_min_kvar=-5, q_max_kvar=4)
WATTS = Limits(q_min_kvar=0, q_max_kvar=0, curtail=True, peak_kw=10)
BOTH = Limits(q_min_kvar=-5, q_max_kvar=4, curtail=True, peak_kw=10)
COMMON = {"ID": 1, "Mn": "Acme"}
METERING = {"ID": 103, "PhVphA": 2300, "V_SF": -1, "W": 10, "W_SF": 2, "VAr": 0, "VAr_SF": 0, "St": 4}
NAMEPLATE = {"ID": 120, "WRtg": 5000, "WRtg_SF": 0, "VArRtgQ1": 300, "VArRtgQ4": -200, "VArRtg_SF": 1}
CONTROLS = {"ID": 123, "VArPct_Mod": 0, "VArPct_Ena": 0, "VArPct_RvrtTms": 0, "VArPct_SF": -1}


@contextmanager
def connected(config, limits=VARS):
    inverter = Meter(config) if config.meter else Inverter(config, limits)
    try:
        yield inverter
    finally:
        inverter.session.close()


@contextmanager
def driven(spec, limits=VARS, **changes):
    with SunSpecSite(spec) as site, connected(site.config(**{"timeout_s": 30} | changes), limits) as inverter:
        yield site, inverter


@contextmanager
def foreign(models, limits=VARS, *, tail=(0xFFFF, 0), action=None, **settings):
    """Yields our inverter, and a way to see a model's registers on another connection."""
    with foreign_device(models, tail, action) as port, closing(Connection("127.0.0.1", port, 1, 30)) as spy:
        settings = {"watch_only": False, "timeout_s": 30} | settings
        with connected(
            SunSpecDriverConfig(driver="sunspec", host="127.0.0.1", port=port, **settings), limits
        ) as ours:
            yield ours, lambda model_id: Device(spy, chain := Chain(spy), chain.inverter).read(model_id)


def sampled(inverter):
    try:
        return inverter.sample()
    except DeviceError:
        return None
