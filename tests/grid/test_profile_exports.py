"""Made-up values in the layouts of portals and meters. Each gives 4, 8 and 6 kW, a step apart."""

import pytest
from support.grid_files import warns
from support.profile_files import following, p_kw_at

from edge_agent._base.problems import InputError

EXPORTS = {
    "PVGIS": (
        "P",
        3600,
        """Latitude (decimal degrees):\t50.100
Nominal power of the PV system (c-Si) (kWp):\t10.0

time,P,G(i),H_sun,Int
20210603:1010,4000.0,610.0,52.1,0.0
20210603:1110,8000.0,745.0,58.0,0.0
20210603:1210,6000.0,720.0,59.3,0.0

P: output (W)
G(i): sunlight on the panels (W/m2)

A footer, 2021""",
    ),
    "PVWatts": (
        "AC System Output (W)",
        3600,
        '''"A title"
"DC System Size (kW)","10"
""
"Month","Day","Hour","Beam Irradiance (W/m2)","AC System Output (W)"
"6","3","23","0","4000"
"6","4","0","0","8000"
"6","4","1","0","6000"
"Totals"," "," ","0","18000"''',
    ),
    "renewables.ninja": (
        "electricity",
        3600,
        """# A title - 1.3, -36.8
"# Units: time in UTC, local_time in Asia/Singapore, electricity in kW"
"# {""params"": {""capacity"": ""10""}}"
time,local_time,electricity
2025-06-03 02:00,2025-06-03 10:00,4
2025-06-03 03:00,2025-06-03 11:00,8
2025-06-03 04:00,2025-06-03 12:00,6""",
    ),
    "Home Assistant, two sensors": (
        None,
        900,
        """entity_id,state,last_changed
sensor.pv_power,4000,2025-06-03T10:00:00.000Z
sensor.pv_power,unavailable,2025-06-03T10:07:00.000Z
sensor.pv_power,8000,2025-06-03T10:15:00.000Z
sensor.pv_power,6000,2025-06-03T10:30:00.000Z
sensor.kettle_power,2000,2025-06-03T10:01:00.000Z""",
    ),
    "Home Assistant, energy": (
        "sensor.roof_energy",
        900,
        """entity_id,state,last_changed
sensor.roof_energy,5120,2025-06-03T10:00:00.000Z
sensor.roof_energy,5121,2025-06-03T10:15:00.000Z
sensor.roof_energy,5123,2025-06-03T10:30:00.000Z
sensor.roof_energy,5124.5,2025-06-03T10:45:00.000Z""",
    ),
    **{
        f"SMA Sunny Explorer, {column}": (
            f"2100000002 {column}",
            300,
            """sep=;
Version CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon|Decimalpoint comma|Precision 3

;SN: 2100000001;SN: 2100000001;SN: 2100000002;SN: 2100000002
;SB 5000;SB 5000;STP 10000;STP 10000
;2100000001;2100000001;2100000002;2100000002
;Gesamtertrag;Leistung;Gesamtertrag;Leistung
;Counter;Analog;Counter;Analog
dd.MM.yyyy HH:mm:ss;kWh;kW;kWh;kW
03.06.2025 12:00:00;100,000;1,000;7000,00000;4,000
03.06.2025 12:05:00;100,100;1,000;7000,33333;8,000
03.06.2025 12:10:00;100,200;1,000;7001,00000;6,000
03.06.2025 12:15:00;100,300;1,000;7001,50000;6,000""",
        )
        for column in ("Gesamtertrag", "Leistung")
    },
    "SMA Sunny Portal": (
        "PV power generation",
        900,
        ''' ;Grid feed-in / Mean values [W]  ;PV power generation / Mean values [W]
"=""11:30 PM""";;4000
"=""11:45 PM""";;8000
"=""12:00 AM""";;6000''',
    ),
    "Fronius": (
        "PV production",
        900,
        """Date and time,Energy | Symo 10,PV production
[dd.MM.yyyy HH:mm],[Wh],[Wh]
03.06.2025 12:00,1,1000
03.06.2025 12:15,1,2000
03.06.2025 12:30,1,1500""",
    ),
    "SolarEdge": (
        "System Production",
        900,
        '''Time,Consumption (W),System Production (W)
06/03/2025 12:00,"","4000"
06/03/2025 12:15,"","8000"
06/03/2025 12:30,"310.5","6000"''',
    ),
    "Enphase": (
        "pv.csv",
        900,
        """Date/Time,Energy Produced (Wh)
2025-06-03 12:00:00 -0700,1000
2025-06-03 12:15:00 -0700,2000
2025-06-03 12:30:00 -0700,1500
Total,"4,500\"""",
    ),
    "Huawei": (
        "Active power(kW)",
        300,
        """Time range:,2025-06-03 00:00:00 - 2025-06-03 23:59:59
Export Time:,2025-06-04 08:00:00
Site Name,Management Domain,ManageObject,Start Time,Active power(kW),Inverter status
Mill,/Home,Inverter-1,2025-06-03 12:10:00 DST,6.000,Grid connected
Mill,/Home,Inverter-1,2025-06-03 12:05:00 DST,8.000,Grid connected
Mill,/Home,Inverter-1,2025-06-03 12:00:00 DST,4.000,Grid connected""",
    ),
    "Shelly EM": (
        "Returned energy",
        900,
        """Date/time UTC,Active energy Wh (1),Returned energy Wh (1),Min V,Max V
2025-06-03 12:00,0.00,1000.00,232.0,233.5
2025-06-03 12:15,0.00,2000.00,232.0,233.5
2025-06-03 12:30,0.00,1500.00,232.0,233.5""",
    ),
    "Shelly Pro": (
        "a_total_act_ret_energy",
        60,
        """timestamp,a_total_act_energy,a_total_act_ret_energy
1750000020,0,66.6667
1750000080,0,133.3333
1750000140,0,100""",
    ),
    "Green Button": (
        "USAGE",
        900,
        """Name,A CUSTOMER
Account Number,1234567890

TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES
Electric usage,2025-06-03,23:30,23:44,1.00,kWh,$0.30,
Electric usage,2025-06-03,23:45,23:59,2.00,kWh,$0.60,
Electric usage,2025-06-04,00:00,00:14,1.50,kWh,$0.45,estimated""",
    ),
    "Green Button, periods": (
        "pv.csv",
        900,
        '''Energy Received time period,Usage Received(Real energy in kilowatt-hours),Reading quality
"2025-06-03 12:00:00 to 2025-06-03 12:15:00","1.000",""
"2025-06-03 12:15:00 to 2025-06-03 12:30:00","2.000",""
"2025-06-03 12:30:00 to 2025-06-03 12:45:00","1.500",""''',
    ),
    "NEM12": (
        "B1",
        1800,
        f"""100,NEM12,202506040100,FROM,TO
200,6000000001,E1B1,1,E1,N1,M1,KWH,30,
300,20250603,{"0.2," * 48}A,,,20250604010000,
200,6000000001,E1B1,2,B1,N2,M1,WH,30,
300,20250603,2000,4000,3000,{"0," * 45}V,,,20250604010000,
400,1,48,A,,
900""",
    ),
    "Wiener Netze": (
        "Einspeisung",
        900,
        """Datum;Zeit von;Zeit bis;Mühle - AT001 (1) - Einspeisung [kWh];;
03.06.2025;23:30:00;23:45:00;1;;
03.06.2025;23:45:00;00:00:00;2;;
04.06.2025;00:00:00;00:15:00;1,5;;""",
    ),
    "Fluvius": (
        "Injectie",
        900,
        """Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN;Register;Volume;Eenheid;Status
03-06-2025;06:45:00;03-06-2025;07:00:00;="541000";Afname Nacht;0,026;kWh;Uitgelezen
03-06-2025;06:45:00;03-06-2025;07:00:00;="541000";Injectie Nacht;1,000;kWh;Uitgelezen
03-06-2025;07:00:00;03-06-2025;07:15:00;="541000";Afname Dag;0,026;kWh;Uitgelezen
03-06-2025;07:00:00;03-06-2025;07:15:00;="541000";Injectie Dag;2,000;kWh;Uitgelezen
03-06-2025;07:15:00;03-06-2025;07:30:00;="541000";Afname Dag;0,026;kWh;Geschat
03-06-2025;07:15:00;03-06-2025;07:30:00;="541000";Injectie Dag;1,500;kWh;Geschat""",
    ),
    "Enedis": (
        "Valeur",
        1800,
        """Identifiant PRM;Date de debut;Date de fin;Unite;Pas en minutes
30000000000000;03/06/2025;04/06/2025;W;30
Horodate;Valeur
2025-06-03T12:00:00+02:00;4000
2025-06-03T12:30:00+02:00;8000
2025-06-03T13:00:00+02:00;6000""",
    ),
    "a row for each day": (
        "Generation",
        3600,
        f"""Read date,Kind,Unit,{",".join(f"{hour % 24}:00" for hour in range(1, 25))},Total
2025-06-03,Consumption,kWh,{"1," * 24}24
2025-06-03,Generation,kWh,4,8,6,{"0," * 21}18""",
    ),
    "Home Assistant, energy dashboard": (
        "sensor.roof",
        3600,
        """entity_id,type,unit,2025-06-03T10:00:00.000Z,2025-06-03T11:00:00.000Z,2025-06-03T12:00:00.000Z
sensor.grid,grid_consumption,kWh,1,1,0
sensor.roof,solar_production,kWh,4,8,6""",
    ),
    "a row for each direction, newest first": (
        "Export",
        1800,
        "Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        + "".join(
            f"30000001,1,Import (kW),13-06-2025 {clock}\n30000001,{kw},Export (kW),13-06-2025 {clock}\n"
            for clock, kw in (("13:00", 6), ("12:30", 8), ("12:00", 4))
        ),
    ),
    "pandas": (None, 900, ",pv_kw\n2025-06-03 12:00:00,4\n2025-06-03 12:15:00,8\n2025-06-03 12:30:00,6"),
    "a logger": (
        None,
        300,
        """sep=,
,Unit A
,pv
DD.MM.YYYY hh:mm:ss,[W]
23.06.2025 12:00:00,4000
23.06.2025 12:05:00,8000
23.06.2025 12:10:00,6000""",
    ),
    "periods": (None, 900, "Slot,pv (kWh)\n12:00-12:15,1\n12:15-12:30,2\n12:30-12:45,1.5"),
    "date and hour": (None, 3600, "Date,Hour,pv kW\n2025-06-03,23,4\n2025-06-04,0,8\n2025-06-04,1,6"),
    "units in cells": (
        None,
        60,
        "when,pv\n3. Mai 2025 12:00,4 kW\n3. Mai 2025 12:01,8000 W\n3. Mai 2025 12:02,6kW",
    ),
    "milliseconds": (None, 60, "ts,pv [W]\n1750000020000,4000\n1750000080000,8000\n1750000140000,6000"),
    "a row for each house": (
        "7",
        60,
        "time,house,kW\n12:00,6,1\n12:00,7,4\n12:01,6,1\n12:01,7,8\n12:02,6,1\n12:02,7,6",
    ),
}


@pytest.mark.parametrize("source", EXPORTS)
def test_an_export_reads_as_it_is(tmp_path, source):
    profile, step_s, content = EXPORTS[source]
    scenario = following(tmp_path, content, profile)
    assert p_kw_at(scenario, 0, step_s, 2 * step_s) == pytest.approx([4, 8, 6], abs=1e-3)


def test_the_note_gives_column_unit_span_and_peak(tmp_path):
    assert following(tmp_path, EXPORTS["Enphase"][2], "pv.csv").profile_notes == (
        'pv.csv, "Energy Produced (Wh)": Wh per 15 min, 2025-06-03 12:00 to 2025-06-03 12:30 (UTC-7), '
        "peak 8 kW at 2025-06-03 12:15",
    )


def test_what_home_assistant_leaves_open_is_said(tmp_path):
    scenario = following(tmp_path, EXPORTS["Home Assistant, two sensors"][2])
    assert warns(scenario, "no unit", "read as W")
    assert warns(scenario, "no value in 1 of its rows", "10:07")


def test_gas_is_no_profile(tmp_path):
    with pytest.raises(InputError, match="'therms' in line 2, which is neither power nor energy"):
        following(tmp_path, EXPORTS["Green Button"][2].split("\n\n")[1].replace("kWh", "therms"), "USAGE")


def test_ninjas_plant_of_one_kilowatt_is_a_factor(tmp_path):
    content = '# electricity in kW\n# {"capacity": "1"}\ntime,electricity\n2025-06-03 12:00,0.8'
    assert p_kw_at(following(tmp_path, content, "electricity"), 0) == pytest.approx([8])
    assert p_kw_at(following(tmp_path, content, "electricity", unit="kW"), 0) == pytest.approx([0.8])
