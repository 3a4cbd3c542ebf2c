"""A feeder with three laterals on one phase, which loses 45.41812 kW."""

BROOK = """Clear
New Circuit.brook bus1=head basekv=12.47 pu=1.03 mvasc3=400 mvasc1=350
New LineCode.three nphases=3 units=km rmatrix=[0.5 | 0.1 0.5 | 0.1 0.1 0.5] xmatrix=[0.7 | 0.3 0.7 | 0.3 0.3 0.7]
~ cmatrix=[9 | -2 9 | -2 -2 9]
New LineCode.one nphases=1 units=km rmatrix=[0.8] xmatrix=[0.8] cmatrix=[7]
New Line.main1 bus1=head bus2=m1 linecode=three length=2 units=km
New Line.main2 bus1=m1 bus2=m2 linecode=three length=2 units=km
New Line.north bus1=m1.1 bus2=north.1 linecode=one length=1 units=km
New Line.south bus1=m2.1 bus2=south.1 linecode=one length=1 units=km
New Line.east bus1=m2.1 bus2=east.1 linecode=one length=1 units=km
New Load.north bus1=north.1 phases=1 kv=7.2 kw=300 pf=0.95
New Load.south bus1=south.1 phases=1 kv=7.2 kw=250 pf=0.95
New Load.east bus1=east.1 phases=1 kv=7.2 kw=500 pf=0.95
New Load.works bus1=m2.2 phases=1 kv=7.2 kw=200 pf=0.9
Set VoltageBases=[12.47]
CalcVoltageBases
"""
