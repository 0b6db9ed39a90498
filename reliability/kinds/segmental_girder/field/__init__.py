"""β of a girder with unknowns of the field, and with findings that narrow them.

`condition` samples bridges, weighs them by the findings, and describes each tendon of a bridge by
nodes. From there, for one year and one kind of section loss:

1. `screen` reduces the girder to one number, the share of its steel that is left, and tabulates
   Pf against that share.
2. `convolution` adds up the tendons' independent shares, which gives a rough Pf for every bridge.
   It also draws the tendons of girders that fail by this rough measure.
3. `correction` gives those girders their strands and solves them with the real section. The ratio
   of the two Pf corrects the rough one. So a poor screen costs samples, never accuracy.
4. `curves` joins years, bridges and the two kinds of section loss, and finds the errors.

`run` assembles the result, with what `lessons` says was learnt.

Three parts also serve a study that has no such unknowns. `averaged` solves one whose exposure or
dimensions are random. `yearly` (annual and cumulative β) and `working` (the moments, and the steel
that is left) follow whole girders through the years, as `paths`.
"""
