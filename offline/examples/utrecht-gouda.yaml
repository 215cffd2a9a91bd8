# Utrecht to Gouda, westbound, under the timetable of 2007.
#
# Real, from A. Al-Ibrahim, Dynamic Delay Management at Railways (2010), chapter 8:
# - the hourly pattern of arrivals, departures and passing times (Table 8.3);
# - the mean entry delays, measured in March 2007 (Table 8.6), and the TAD rules (appendix B);
# - which services share a platform at Utrecht, grouped into four tracks (Table 8.9);
# - the conflict points Utrecht, Woerden and Oudewater, and the distances of section 8.3.1:
#   Utrecht to Woerden 15,785 m, where intercities take their own track after 9,166 m; Woerden to
#   Gouda 14,400 m, where regional trains take theirs after 11,000 m; the loop at Oudewater, about
#   1,500 m long, which ends 7,304 m before Gouda; Harmelen 3,625 m before Woerden (8.3.2);
# - the switches at Gouda, 40 km/h for services 500, 1700 and 2800 and 80 km/h for the others;
# - that 35% of freight paths are used, 57% of them from Utrecht and the rest from Woerden.
# From that study's scenario (Table 8.10): freight runs at 85 km/h and enters 350 s late on average.
# As in its model, freight always takes the loop at Oudewater.
# The intercity is the VIRM-6 of Wang, Trivella, Goverde and Corman (2020), Table 4.
#
# Assumed: all signals, gradients and curves; all other speed limits; the regional and freight
# stock; all uncertainties; the places of platforms and timing points; the station tracks at Utrecht
# and Gouda; the times at Terwijde and Lunetten; the hours of service. The assumed freight train
# loses about a minute by starting from a stand, not the study's 180 s, with which it could not keep
# its path.
# Blocks are long and limits low: they are chosen to bring the delay under the TAD rules as near to
# the study's as an undisturbed day that runs on time allows.
format: 1
name: Utrecht - Gouda
timezone: Europe/Amsterdam

rolling_stock:
  intercity:
    mass_t: 391
    length_m: 162
    max_speed_kmh: 140
    max_force_kn: 214
    max_power_kw: 2157
    braking_mps2: 0.66
    resistance: {a_kn: 5.8584, b_kn_per_kmh: 0.0206, c_kn_per_kmh2: 0.001}
    uncertainty: {force_kn: 10, power_kw: 100, resistance_kn: 1.5}
  regional:
    mass_t: 180
    length_m: 100
    max_speed_kmh: 140
    max_force_kn: 170
    max_power_kw: 1750
    braking_mps2: 0.8
    resistance: {a_kn: 2.4, b_kn_per_kmh: 0.012, c_kn_per_kmh2: 0.0007}
    uncertainty: {force_kn: 8, power_kw: 80, resistance_kn: 0.7}
  freight:
    mass_t: 1350
    length_m: 550
    max_speed_kmh: 85
    tractive_effort_kn: [[0, 280], [50, 255], [65, 230], [85, 176]]
    braking_mps2: 0.35
    rotating_mass_factor: 1.04
    resistance: {a_kn: 14, b_kn_per_kmh: 0.02, c_kn_per_kmh2: 0.0035}
    uncertainty: {force_kn: 15, resistance_kn: 3}

tracks:
  utrecht-1: &platform
    from: Utrecht platform 1
    to: Utrecht
    length_m: 950
    speed_limits_kmh: [[0, 30]]
    signals_m: [400]
    stops_m: {Utrecht Centraal: 350}
  utrecht-2: {<<: *platform, from: Utrecht platform 2}
  utrecht-4: {<<: *platform, from: Utrecht platform 4, length_m: 500, speed_limits_kmh: [[0, 60]]}
  utrecht-3:  # freight, with the approach on which it can be held
    from: Lunetten
    to: Utrecht
    length_m: 2500
    speed_limits_kmh: [[0, 60]]
    signals_m: [1200, 2400]
    timing_points_m: {Lunetten: 600, Utrecht Centraal: 2350}
  vleuten:
    from: Utrecht
    to: De Haar
    length_m: 9166
    speed_limits_kmh: [[0, 60], [500, 80], [1300, 120]]
    gradients_permille: [[0, 0], [1400, 6], [2300, 0], [2600, -6], [3500, 0]]  # the canal bridge
    curve_radii_m: [[0, 0], [500, 700], [1300, 0]]
    signals_m: [1000, 3750, 6350, 8950]
    stops_m: {Utrecht Terwijde: 3700, Vleuten: 6300}
  woerden-fast:
    from: De Haar
    to: Woerden
    length_m: 6619
    speed_limits_kmh: [[0, 130]]
    signals_m: [6450]
    timing_points_m: {Woerden: 6300}
  harmelen:
    from: De Haar
    to: Harmelen
    length_m: 2994
    speed_limits_kmh: [[0, 100]]
    signals_m: [2850]
  woerden-freight:
    from: Harmelen
    to: Woerden
    length_m: 3625
    speed_limits_kmh: [[0, 85]]
    signals_m: [3500]
    stops_m: {Woerden: 3450}
  woerden-regional:
    from: Harmelen
    to: Woerden
    length_m: 3625
    speed_limits_kmh: [[0, 100], [2900, 60]]
    signals_m: [3400]
    stops_m: {Woerden: 3350}
  linschoten:
    from: Woerden
    to: Oudewater east
    length_m: 5596
    speed_limits_kmh: [[0, 130]]
    signals_m: [2600, 5400]
  oudewater-main:
    from: Oudewater east
    to: Oudewater
    length_m: 1500
    speed_limits_kmh: [[0, 130]]
    signals_m: [1350]
    timing_points_m: {Oudewater: 750}
  oudewater-loop:
    from: Oudewater east
    to: Oudewater
    length_m: 1500
    speed_limits_kmh: [[0, 85]]
    signals_m: [1350]
    timing_points_m: {Oudewater: 750}
  hekendorp:
    from: Oudewater
    to: Goverwelle
    length_m: 3904
    speed_limits_kmh: [[0, 110]]
    signals_m: [3750]
  gouda-regional:
    from: Goverwelle
    to: Gouda regional platform
    length_m: 3900
    speed_limits_kmh: [[0, 80], [3400, 40]]
    signals_m: [400, 1150, 3300]
    stops_m: {Gouda Goverwelle: 1100, Gouda: 3750}
  gouda-main:
    from: Goverwelle
    to: Gouda east
    length_m: 3400
    speed_limits_kmh: [[0, 130], [1200, 90]]
    signals_m: [3300]
    timing_points_m: {Gouda Goverwelle: 1000}
  gouda-40: &gouda
    from: Gouda east
    to: Gouda platform 40
    length_m: 850
    speed_limits_kmh: [[0, 40]]
    stops_m: {Gouda: 700}
  gouda-80: {<<: *gouda, to: Gouda platform 80, speed_limits_kmh: [[0, 80]]}
  gouda-through:
    from: Gouda east
    to: Gouda west
    length_m: 850
    speed_limits_kmh: [[0, 85]]
    timing_points_m: {Gouda: 700}

routes:
  intercity-1-40:
    [utrecht-1, vleuten, woerden-fast, linschoten, oudewater-main, hekendorp, gouda-main, gouda-40]
  intercity-1-80:
    [utrecht-1, vleuten, woerden-fast, linschoten, oudewater-main, hekendorp, gouda-main, gouda-80]
  intercity-2-40:
    [utrecht-2, vleuten, woerden-fast, linschoten, oudewater-main, hekendorp, gouda-main, gouda-40]
  intercity-2-80:
    [utrecht-2, vleuten, woerden-fast, linschoten, oudewater-main, hekendorp, gouda-main, gouda-80]
  regional:
    [utrecht-4, vleuten, harmelen, woerden-regional, linschoten, oudewater-main, hekendorp,
     gouda-regional]
  regional-to-woerden: [utrecht-4, vleuten, harmelen, woerden-regional]
  regional-from-woerden: [woerden-regional, linschoten, oudewater-main, hekendorp, gouda-regional]
  freight:
    [utrecht-3, vleuten, harmelen, woerden-freight, linschoten, oudewater-loop, hekendorp,
     gouda-main, gouda-through]
  freight-from-woerden:
    [woerden-freight, linschoten, oudewater-loop, hekendorp, gouda-main, gouda-through]

services:
  - id: "500"
    stock: intercity
    route: intercity-2-40
    every_min: 60
    mean_entry_delay_s: 54
    calls:
      - {at: Utrecht Centraal, depart: "05:45"}
      - {at: Vleuten, pass: "05:50"}
      - {at: Woerden, pass: "05:54"}
      - {at: Oudewater, pass: "05:59"}
      - {at: Gouda Goverwelle, pass: "06:02"}
      - {at: Gouda, arrive: "06:04"}
  - id: "1700"
    stock: intercity
    route: intercity-2-40
    every_min: 60
    mean_entry_delay_s: 84
    calls:
      - {at: Utrecht Centraal, depart: "05:15"}
      - {at: Vleuten, pass: "05:20"}
      - {at: Woerden, pass: "05:24"}
      - {at: Oudewater, pass: "05:29"}
      - {at: Gouda Goverwelle, pass: "05:32"}
      - {at: Gouda, arrive: "05:34"}
  - id: "2000"
    stock: intercity
    route: intercity-2-80
    every_min: 30
    mean_entry_delay_s: 48
    calls:
      - {at: Utrecht Centraal, depart: "05:29"}
      - {at: Vleuten, pass: "05:34"}
      - {at: Woerden, pass: "05:39"}
      - {at: Oudewater, pass: "05:43"}
      - {at: Gouda Goverwelle, pass: "05:46"}
      - {at: Gouda, arrive: "05:49"}
  - id: "2800"
    stock: intercity
    route: intercity-1-40
    every_min: 30
    mean_entry_delay_s: 36
    calls:
      - {at: Utrecht Centraal, depart: "05:03"}
      - {at: Vleuten, pass: "05:08"}
      - {at: Woerden, pass: "05:12"}
      - {at: Oudewater, pass: "05:16"}
      - {at: Gouda Goverwelle, pass: "05:19"}
      - {at: Gouda, arrive: "05:22"}
  - id: "12500"
    stock: intercity
    route: intercity-1-80
    every_min: 60
    mean_entry_delay_s: 67
    calls:
      - {at: Utrecht Centraal, depart: "05:47"}
      - {at: Vleuten, pass: "05:53"}
      - {at: Woerden, pass: "05:58"}
      - {at: Oudewater, pass: "06:02"}
      - {at: Gouda Goverwelle, pass: "06:05"}
      - {at: Gouda, arrive: "06:08"}
  - id: "12700"
    stock: intercity
    route: intercity-1-80
    every_min: 60
    mean_entry_delay_s: 78
    calls:
      - {at: Utrecht Centraal, depart: "05:17"}
      - {at: Vleuten, pass: "05:23"}
      - {at: Woerden, pass: "05:28"}
      - {at: Oudewater, pass: "05:32"}
      - {at: Gouda Goverwelle, pass: "05:35"}
      - {at: Gouda, arrive: "05:38"}
  - id: "8800"  # inter-regional; goes on to Leiden
    stock: regional
    route: regional-to-woerden
    every_min: 30
    mean_entry_delay_s: 65
    calls:
      - {at: Utrecht Centraal, depart: "05:26"}
      - {at: Vleuten, pass: "05:31"}
      - {at: Woerden, arrive: "05:37"}
  - id: "9800"
    stock: regional
    route: regional
    every_min: 30
    mean_entry_delay_s: 78
    calls:
      - {at: Utrecht Centraal, depart: "05:06"}
      - {at: Utrecht Terwijde, depart: "05:10:15"}
      - {at: Vleuten, depart: "05:13"}
      - {at: Woerden, arrive: "05:20", depart: "05:21"}
      - {at: Oudewater, pass: "05:26"}
      - {at: Gouda Goverwelle, arrive: "05:30", depart: "05:35"}
      - {at: Gouda, arrive: "05:38"}
  - id: "4000"  # comes from Amsterdam
    stock: regional
    route: regional-from-woerden
    every_min: 30
    mean_entry_delay_s: 62
    calls:
      - {at: Woerden, depart: "05:03"}
      - {at: Oudewater, pass: "05:07"}
      - {at: Gouda Goverwelle, arrive: "05:11:30", depart: "05:12"}
      - {at: Gouda, arrive: "05:15"}
  - id: "BK10D"
    stock: freight
    route: freight
    every_min: 60
    share: 0.2
    mean_entry_delay_s: 350
    calls:
      - {at: Lunetten, pass: "05:18"}
      - {at: Utrecht Centraal, pass: "05:20"}
      - {at: Vleuten, pass: "05:28"}
      - {at: Woerden, arrive: "05:36", depart: "05:45"}
      - {at: Oudewater, pass: "05:50"}
      - {at: Gouda Goverwelle, pass: "05:54"}
      - {at: Gouda, pass: "05:57"}
  - id: "BK10D"
    stock: freight
    route: freight-from-woerden
    every_min: 60
    share: 0.15
    mean_entry_delay_s: 350
    calls:
      - {at: Woerden, depart: "05:45"}
      - {at: Oudewater, pass: "05:50"}
      - {at: Gouda Goverwelle, pass: "05:54"}
      - {at: Gouda, pass: "05:57"}
  - id: "EK20D"
    stock: freight
    route: freight
    every_min: 60
    share: 0.2
    mean_entry_delay_s: 350
    calls:
      - {at: Lunetten, pass: "05:48"}
      - {at: Utrecht Centraal, pass: "05:50"}
      - {at: Vleuten, pass: "05:58"}
      - {at: Woerden, arrive: "06:06", depart: "06:15"}
      - {at: Oudewater, pass: "06:20"}
      - {at: Gouda Goverwelle, pass: "06:24"}
      - {at: Gouda, pass: "06:27"}
  - id: "EK20D"
    stock: freight
    route: freight-from-woerden
    every_min: 60
    share: 0.15
    mean_entry_delay_s: 350
    calls:
      - {at: Woerden, depart: "06:15"}
      - {at: Oudewater, pass: "06:20"}
      - {at: Gouda Goverwelle, pass: "06:24"}
      - {at: Gouda, pass: "06:27"}

junctions:
  Utrecht:
    tad:
      - {train: "2000", from_min: 6, to_min: 10, order: ["2800", "2000", "9800"]}
      - {train: "2000", from_min: 11, order: ["2800", "9800", "2000"]}
      - {train: "2800", from_min: 8, order: ["9800", "2800"]}
  Woerden:
    tad:
      - {train: "4000", to_min: 6, order: ["4000", "2000", "2800", BK10D, EK20D]}
      - {train: "4000", from_min: 6, to_min: 10, order: ["2000", "2800", BK10D, EK20D, "4000"]}
      - {train: "9800", from_min: 3, to_min: 9, order: ["1700", "500", "12700", "12500", "9800"]}
