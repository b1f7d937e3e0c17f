"""Made-up OpenDSS models, and OpenDSS itself as the judge of their voltages."""

import numpy as np
from dss import DSS

# Four wires from a geometry, a neutral earthed here and there, and spurs of one and two phases.
VILLAGE = """\
Clear
Set DefaultBaseFrequency=50
New Circuit.village bus1=mv basekv=20 pu=1.02 mvasc3=80 mvasc1=60
New Transformer.Station buses=[mv, b0.1.2.3.4] conns=[delta wye] kvs=[20 0.4] kvas=[100 100]
~ xhl=4 %loadloss=1.5 %noloadloss=0.2 taps=[1 1.025]
New Reactor.star phases=1 bus1=b0.4 bus2=electrode.4 r=0.5 x=0
New Reactor.electrode phases=1 bus1=electrode.4 bus2=electrode.0 r=1.5 x=0
New WireData.al rac=0.44 runits=km gmrac=0.36 gmrunits=cm diam=1 radunits=cm normamps=210
New LineGeometry.poles nconds=4 nphases=3 reduce=no
~ cond=1 wire=al x=-0.6 h=8 units=m
~ cond=2 wire=al x=-0.2 h=8 units=m
~ cond=3 wire=al x=0.2 h=8 units=m
~ cond=4 wire=al x=0.6 h=8 units=m
New LineCode.pair nphases=2 units=km rmatrix=[1.2 | 0.05 1.2] xmatrix=[0.8 | 0.7 0.8]
New LineCode.trio nphases=3 units=km rmatrix=[0.9|0.05 0.9|0.05 0.05 0.9] xmatrix=[0.8|0.7 0.8|0.7 0.7 0.8]
New Line.Main bus1=b0.1.2.3.4 bus2=b1.1.2.3.4 geometry=poles length=150 units=m
New Line.on bus1=b2.1.2.3.4 bus2=b1.1.2.3.4 geometry=poles length=(100 20 +) units=m
New Line.spur bus1=b1.2.4 bus2=b3.2.4 linecode=pair length=60 units=m
New Line.fork bus1=b2.1.3.4 bus2=b4.1.3.4 linecode=trio length=80 units=m
New Reactor.rod phases=1 bus1=b2.4 bus2=b2.0 r=10 x=0
New Capacitor.bank bus1=b1 phases=3 kv=0.4 kvar=5
New LoadShape.home npts=4 interval=6 mult=[0.3 1 2 0.6] qmult=[1 0.5 1 2]
New LoadShape.metered.kw npts=3 interval=4 mult=[2 7 4] useactual=yes
New LoadShape.sun npts=6 hour=[0 5 9 12 19 24] interval=0 mult=[0 0.05 0.7 1 0.1 0]
New TShape.roof npts=4 hour=[0 9 12 24] interval=0 temp=[10 30 55 10]
New XYCurve.heat npts=2 xarray=[25 75] yarray=[1 0.8]
New XYCurve.efficiency npts=3 xarray=[0.1 0.4 1] yarray=[0.86 0.95 0.97]
New Load.Mill bus1=b1.1.2.3.4 kv=0.4 kw=9 pf=0.9 daily=home
New Load.Ash bus1=b3.2.4 phases=1 kv=0.23 kw=3 pf=0.95 daily=home
New Load.Elm bus1=b4.1.4 phases=1 kv=0.23 kw=1 pf=0.9 daily=metered.kw
New Load.Oak bus1=b4.3.4 phases=1 kv=0.23 kw=2 kvar=0.4 daily=home status=fixed
New PVSystem.Barn bus1=b2.3.4 phases=1 kv=0.23 pmpp=8 kva=7 daily=sun tdaily=roof
~ p-tcurve=heat effcurve=efficiency
New Generator.Weir bus1=b2.1.2.3.4 kv=0.4 kw=6 pf=1 daily=home
Set LoadMult=0.9 GenMult=0.8
Set VoltageBases=[20 0.4]
CalcVoltageBases
"""

# Medium voltage with a bank of regulators, every load model, a delta, and a split-phase service.
COUNTY = """\
New Circuit.county bus1=hv basekv=69 pu=1.0
New Transformer.sub windings=3 buses=[hv head yard] conns=[delta wye wye] kvs=[69 12.47 0.48]
~ kvas=[5000 5000 500] xhl=7 xht=9 xlt=4
New Transformer.rega phases=1 buses=[head.1 out.1] kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.01 %loadloss=0.001
New Transformer.regb like=rega buses=[head.2 out.2]
New Transformer.regc like=rega buses=[head.3 out.3]
New RegControl.a transformer=rega winding=2 vreg=124 band=1 ptratio=60
New RegControl.b transformer=regb winding=2 vreg=122 band=1 ptratio=60
New LineCode.oh r1=0.3 x1=0.6 r0=0.7 x0=1.9 c1=9 c0=4 units=mi
New Line.sub bus1=out bus2=m1 linecode=oh length=6 units=mi
New Line.switch bus1=m1 bus2=m2 switch=yes
New Reactor.choke bus1=m2 bus2=m3 r=0.05 x=0.5
New Line.tie bus1=m3 bus2=out linecode=oh length=1 units=mi
New Line.gate bus1=m3 bus2=lost switch=yes
New Line.retired bus1=m1 bus2=out linecode=oh enabled=no
New Line.lateral bus1=m3.3 bus2=pole.3 phases=1 r1=0.5 x1=0.5 r0=0.5 x0=0.5
New Transformer.can phases=1 windings=3 buses=[pole.3 drop.1.0 drop.0.2] kvs=[7.2 0.12 0.12]
~ kvas=[25 25 25] xhl=2 xht=2 xlt=1.4 %rs=[0.6 1.2 1.2]
New Line.triplex bus1=drop.1.2 bus2=home.1.2 phases=2 rmatrix=[0.04|0.01 0.04] xmatrix=[0.02|0.01 0.02]
New Transformer.works buses=[m1 works] conns=[wye delta] kvs=[12.47 0.48] kvas=[300 300] xhl=4
New Capacitor.bank bus1=m2 kv=12.47 kvar=300 conn=delta
New Load.power bus1=m1.1 phases=1 kv=7.2 kw=300 kvar=90 model=1 vminpu=1.04 vmaxpu=1.2
New Load.impedance bus1=m1.2 phases=1 kv=7.2 kw=200 kvar=90 model=2
New Load.motor bus1=m2 kv=12.47 kw=300 kvar=150 model=3 conn=delta vminpu=0.8
New Load.cvr bus1=m2.3.1 phases=1 kv=12.47 kw=250 kvar=90 model=4 cvrwatts=0.7 cvrvars=2.5 conn=delta
New Load.current bus1=m3 kv=11 kw=300 kvar=90 model=5
New Load.fixed bus1=m3.1.2 phases=2 kv=12.47 kw=100 kvar=90 model=6 vmaxpu=0.96 vminpu=0.8
New Load.reactance bus1=m3.3 phases=1 kv=6.9 kw=100 kvar=90 model=7 vmaxpu=1.2
New Load.zip bus1=m1 kv=12.47 kw=400 kvar=200 model=8 zipv=[0.2 0.3 0.5 0.6 0.3 0.1 0] vmaxpu=0.98
New Load.floating bus1=yard.1.2.3.7 kv=0.48 kw=90 kvar=20 rneut=5 model=2
New Load.press bus1=works kv=0.48 kw=120 kvar=50 conn=delta
New Load.lights bus1=home.1 phases=1 kv=0.12 kw=2 pf=0.98
New Load.range bus1=home.1.2 phases=1 kv=0.24 kw=6 pf=1
New Load.lost bus1=lost kv=12.47 kw=50
New PVSystem.home bus1=home.1.2 phases=1 kv=0.24 pmpp=5 kva=6 kvarmax=2 kvarmaxabs=2.5 pf=-0.98
New Storage.bank bus1=m2 kv=12.47 kwrated=100 kwhrated=400 state=discharging
New Isource.odd bus1=m1 amps=2 angle=-30
Open Line.tie 2
Open Line.gate 1
Set VoltageBases=[69 12.47 0.48 0.208]
CalcVoltageBases
Solve
"""

LANE = """\
New Circuit.lane bus1=a basekv=0.4 r1=0.01 x1=0.03 r0=0.01 x0=0.03
New Line.ab bus1=a bus2=b r1=0.1 x1=0.04 r0=0.4 x0=0.16 c1=0 c0=0
New Load.house bus1=b.2 phases=1 kv=0.23 kw=2 pf=1
New PVSystem.roof bus1=b.2 phases=1 kv=0.23 pmpp=5 kva=6
Set VoltageBases=[0.4]
CalcVoltageBases
"""


def solved(text, hour=None):
    """OpenDSS's engine with this model, which names no file, solved at an hour of its day."""
    DSS.AllowChangeDir = False
    engine = DSS.NewContext()
    engine(f"Set DefaultBaseFrequency=60\n{text}\nSet tolerance=1e-9 maxiterations=100")
    if hour is not None:
        engine("Set mode=daily")
        engine.ActiveCircuit.Solution.dblHour = hour
    engine.ActiveCircuit.Solution.SolveSnap()
    assert engine.ActiveCircuit.Solution.Converged
    return engine


def voltages_pu(engine, buses):
    """By bus and phase, to the bus's further node if it has one. NaN for a phase that it lacks."""
    rows = []
    for name in buses:
        bus = engine.ActiveCircuit.Buses(name)
        volts = dict(zip(bus.Nodes.tolist(), bus.Voltages.view(complex), strict=True))
        neutral_v = sum(v for node, v in volts.items() if node > 3)
        rows.append([abs(volts.get(node, np.nan) - neutral_v) / bus.kVBase / 1e3 for node in (1, 2, 3)])
    return np.array(rows)
