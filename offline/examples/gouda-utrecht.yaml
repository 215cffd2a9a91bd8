# Gouda to Utrecht, eastbound, under the timetable of 2007.
#
# Real, from A. Al-Ibrahim, Dynamic Delay Management at Railways (2010), chapter 8:
# - the hourly pattern of arrivals, departures and passing times (Table 8.2);
# - the mean entry delays, measured in March 2007 (Table 8.6), and the TAD rules (appendix B);
# - the conflict points Gouda, Goverwelle, Oudewater, Woerden and Harmelen, and the distances of
#   section 8.3.2: Goverwelle to Woerden 13,100 m; the loop at Oudewater, about 1,500 m long, ends
#   7,000 m before Woerden; intercities take their own track 1,596 m before Woerden and join the
#   others again at Harmelen, 3,625 m beyond it. Woerden to Utrecht is 15,785 m (8.3.1).
# From that study's scenario (Table 8.10): freight runs at 85 km/h, enters 350 s late on average, and
# uses 35% of its paths, 57% of them to Utrecht. As in its model, freight always takes the loop at
# Oudewater.
# The intercity is the VIRM-6 of Wang, Trivella, Goverde and Corman (2020), Table 4.
#
# Assumed: all signals, gradients and speed limits; the regional and freight stock; all
# uncertainties; the places of platforms and timing points; the station tracks; the times at
# Terwijde; the hours of service. Service 9700 ends at Goverwelle, and is left out. Table 8.2 has
# service 2000 at Utrecht from :27 to :31, two minutes after Vleuten; here it arrives at :31.
# Blocks are long and limits low: they are chosen to bring the delay under the TAD rules as near to
# the study's as an undisturbed day that runs on time allows.
format: 1
name: Gouda - Utrecht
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
  gouda-1:  # freight, with the approach on which it can be held
    from: Gouda west
    to: Gouda
    length_m: 2500
    speed_limits_kmh: [[0, 85]]
    signals_m: [2400]
    timing_points_m: {Gouda: 2350}
  gouda-2: &platform
    from: Gouda platform 2
    to: Gouda
    length_m: 600
    speed_limits_kmh: [[0, 60]]
    signals_m: [400]
    stops_m: {Gouda: 350}
  gouda-3: {<<: *platform, from: Gouda platform 3}
  gouda-regional:
    from: Gouda regional platform
    to: Goverwelle
    length_m: 2850
    speed_limits_kmh: [[0, 100]]
    signals_m: [400, 2750]
    stops_m: {Gouda: 350, Gouda Goverwelle: 2700}
  gouda-main:
    from: Gouda
    to: Goverwelle
    length_m: 2200
    speed_limits_kmh: [[0, 130]]
    signals_m: [2100]
    timing_points_m: {Gouda Goverwelle: 2050}
  hekendorp:
    from: Goverwelle
    to: Oudewater west
    length_m: 4600
    speed_limits_kmh: [[0, 110]]
    signals_m: [4400]
  oudewater-main:
    from: Oudewater west
    to: Oudewater
    length_m: 1500
    speed_limits_kmh: [[0, 130]]
    signals_m: [1350]
    timing_points_m: {Oudewater: 50}
  oudewater-loop:
    from: Oudewater west
    to: Oudewater
    length_m: 1500
    speed_limits_kmh: [[0, 85]]
    signals_m: [1350]
    timing_points_m: {Oudewater: 750}
  linschoten:
    from: Oudewater
    to: Woerden west
    length_m: 5404
    speed_limits_kmh: [[0, 130]]
    signals_m: [5200]
  woerden-fast:
    from: Woerden west
    to: Harmelen
    length_m: 5221
    speed_limits_kmh: [[0, 130]]
    signals_m: [1500, 5100]
    timing_points_m: {Woerden: 1400, Harmelen: 5050}
  woerden-2: &woerden
    from: Woerden west
    to: Woerden
    length_m: 1596
    speed_limits_kmh: [[0, 85]]
    signals_m: [1500]
    stops_m: {Woerden: 1450}
  woerden-3: *woerden
  woerden-leiden:
    from: Leiden line
    to: Woerden
    length_m: 600
    speed_limits_kmh: [[0, 40]]
    signals_m: [500]
    stops_m: {Woerden: 450}
  harmelen:
    from: Woerden
    to: Harmelen west
    length_m: 3000
    speed_limits_kmh: [[0, 130]]
    signals_m: [2900]
  to-amsterdam:
    from: Harmelen west
    to: Breukelen line
    length_m: 1200
    speed_limits_kmh: [[0, 60]]
    timing_points_m: {Harmelen: 600}
  harmelen-slow:
    from: Harmelen west
    to: Harmelen
    length_m: 625
    speed_limits_kmh: [[0, 130]]
    signals_m: [500]
    timing_points_m: {Harmelen: 450}
  vleuten:
    from: Harmelen
    to: Utrecht
    length_m: 11660
    speed_limits_kmh: [[0, 130], [9900, 80], [11000, 60]]
    gradients_permille: [[0, 0], [8700, 6], [9600, 0], [9900, -6], [10800, 0]]  # the canal bridge
    signals_m: [3900, 7800, 11500]
    stops_m: {Vleuten: 3850, Utrecht Terwijde: 7750}
  utrecht-1: &arrival
    from: Utrecht
    to: Utrecht platform 1
    length_m: 900
    speed_limits_kmh: [[0, 40]]
    stops_m: {Utrecht Centraal: 700}
  utrecht-2: {<<: *arrival, to: Utrecht platform 2}
  utrecht-4: {<<: *arrival, to: Utrecht platform 4}
  utrecht-3:
    from: Utrecht
    to: Lunetten
    length_m: 900
    speed_limits_kmh: [[0, 60]]
    timing_points_m: {Utrecht Centraal: 500}

routes:
  intercity-2:
    [gouda-2, gouda-main, hekendorp, oudewater-main, linschoten, woerden-fast, vleuten, utrecht-1]
  intercity-3:
    [gouda-3, gouda-main, hekendorp, oudewater-main, linschoten, woerden-fast, vleuten, utrecht-2]
  regional:
    [gouda-regional, hekendorp, oudewater-main, linschoten, woerden-2, harmelen, harmelen-slow,
     vleuten, utrecht-4]
  regional-to-amsterdam:
    [gouda-regional, hekendorp, oudewater-main, linschoten, woerden-2, harmelen, to-amsterdam]
  regional-from-leiden: [woerden-leiden, harmelen, harmelen-slow, vleuten, utrecht-4]
  freight:
    [gouda-1, gouda-main, hekendorp, oudewater-loop, linschoten, woerden-3, harmelen, harmelen-slow,
     vleuten, utrecht-3]
  freight-to-amsterdam:
    [gouda-1, gouda-main, hekendorp, oudewater-loop, linschoten, woerden-3, harmelen, to-amsterdam]

services:
  - id: "500"
    stock: intercity
    route: intercity-3
    every_min: 60
    mean_entry_delay_s: 103
    calls:
      - {at: Gouda, depart: "05:55"}
      - {at: Woerden, pass: "06:05"}
      - {at: Vleuten, pass: "06:09"}
      - {at: Utrecht Centraal, arrive: "06:15"}
  - id: "1700"
    stock: intercity
    route: intercity-3
    every_min: 60
    mean_entry_delay_s: 123
    calls:
      - {at: Gouda, depart: "05:25"}
      - {at: Woerden, pass: "05:35"}
      - {at: Vleuten, pass: "05:39"}
      - {at: Utrecht Centraal, arrive: "05:45"}
  - id: "2000"
    stock: intercity
    route: intercity-3
    every_min: 30
    mean_entry_delay_s: 94
    calls:
      - {at: Gouda, depart: "05:11"}
      - {at: Woerden, pass: "05:21"}
      - {at: Vleuten, pass: "05:25"}
      - {at: Utrecht Centraal, arrive: "05:31"}
  - id: "2800"
    stock: intercity
    route: intercity-2
    every_min: 30
    mean_entry_delay_s: 51
    calls:
      - {at: Gouda, depart: "05:08"}
      - {at: Woerden, pass: "05:17"}
      - {at: Vleuten, pass: "05:21"}
      - {at: Utrecht Centraal, arrive: "05:26"}
  - id: "12500"
    stock: intercity
    route: intercity-2
    every_min: 60
    mean_entry_delay_s: 47
    calls:
      - {at: Gouda, depart: "05:52"}
      - {at: Woerden, pass: "06:02"}
      - {at: Vleuten, pass: "06:06"}
      - {at: Utrecht Centraal, arrive: "06:12"}
  - id: "12700"
    stock: intercity
    route: intercity-2
    every_min: 60
    mean_entry_delay_s: 40
    calls:
      - {at: Gouda, depart: "05:22"}
      - {at: Woerden, pass: "05:32"}
      - {at: Vleuten, pass: "05:36"}
      - {at: Utrecht Centraal, arrive: "05:42"}
  - id: "8800"  # inter-regional; comes from Leiden
    stock: regional
    route: regional-from-leiden
    every_min: 30
    mean_entry_delay_s: 84
    calls:
      - {at: Woerden, depart: "05:26"}
      - {at: Vleuten, pass: "05:32"}
      - {at: Utrecht Centraal, arrive: "05:39"}
  - id: "9800"
    stock: regional
    route: regional
    every_min: 30
    mean_entry_delay_s: 80
    calls:
      - {at: Gouda, depart: "05:21"}
      - {at: Gouda Goverwelle, arrive: "05:24", depart: "05:29"}
      - {at: Woerden, arrive: "05:38", depart: "05:39"}
      - {at: Vleuten, depart: "05:45"}
      - {at: Utrecht Terwijde, depart: "05:48:30"}
      - {at: Utrecht Centraal, arrive: "05:53"}
  - id: "4000"  # goes on to Amsterdam
    stock: regional
    route: regional-to-amsterdam
    every_min: 30
    mean_entry_delay_s: 61
    calls:
      - {at: Gouda, depart: "05:15"}
      - {at: Gouda Goverwelle, arrive: "05:17:30", depart: "05:18"}
      - {at: Woerden, arrive: "05:27", depart: "05:28"}
      - {at: Harmelen, pass: "05:31"}
  - id: "KKE10D"
    stock: freight
    route: freight
    every_min: 60
    share: 0.2
    mean_entry_delay_s: 350
    calls:
      - {at: Gouda, pass: "05:33"}
      - {at: Woerden, arrive: "05:46", depart: "05:48"}
      - {at: Utrecht Centraal, pass: "06:05"}
  - id: "BK10D"
    stock: freight
    route: freight-to-amsterdam
    every_min: 60
    share: 0.15
    mean_entry_delay_s: 350
    calls:
      - {at: Gouda, pass: "05:33"}
      - {at: Woerden, arrive: "05:45", depart: "05:48"}
      - {at: Harmelen, pass: "05:55"}
  - id: "KE20D"
    stock: freight
    route: freight
    every_min: 60
    share: 0.2
    mean_entry_delay_s: 350
    calls:
      - {at: Gouda, pass: "05:03"}
      - {at: Woerden, arrive: "05:16", depart: "05:18"}
      - {at: Utrecht Centraal, pass: "05:35"}
  - id: "EK20D"
    stock: freight
    route: freight-to-amsterdam
    every_min: 60
    share: 0.15
    mean_entry_delay_s: 350
    calls:
      - {at: Gouda, pass: "05:03"}
      - {at: Woerden, arrive: "05:15", depart: "05:18"}
      - {at: Harmelen, pass: "05:25"}

junctions:
  Gouda:
    tad:
      - {train: "2800", from_min: 5, to_min: 9, order: ["2000", "2800"]}
      - {train: "12500", from_min: 7, to_min: 9, order: ["500", "12500"]}
      - {train: "12700", from_min: 7, to_min: 9, order: ["1700", "12700"]}
  Goverwelle:
    tad:
      - {train: "500", from_min: 4, to_min: 7, order: ["9800", "500"]}
      - {train: "1700", from_min: 4, to_min: 7, order: ["9800", "1700"]}
      - {train: "2000", from_min: 6, to_min: 9, order: ["4000", "2000"]}
  Woerden:
    tad:
      - {train: "4000", to_min: 4, order: ["8800", "4000"]}
      - {train: "9800", to_min: 5, order: ["9800", KE20D, KKE10D, EK20D, BK10D]}
  Harmelen:
    tad:
      - {train: "500", to_min: 7, order: ["500", "9800"]}
      - {train: "1700", to_min: 7, order: ["1700", "9800"]}
      - {train: "2000", from_min: 6, to_min: 9, order: [KE20D, KKE10D, "2000", "8800"]}
      - {train: "8800", from_min: 4, to_min: 11, order: ["12700", "12500", "1700", "500", "8800"]}
