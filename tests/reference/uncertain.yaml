# A stand-in for Utrecht - 's-Hertogenbosch. The train and the timing points are those of Wang,
# Trivella, Goverde and Corman (2020), Table 4. Limits, gradients and the three sets of disturbances
# are invented. The train is a point, and brakes at 0.66 / 1.06 m/s2 on every gradient.
format: 1
name: Utrecht - 's-Hertogenbosch
rolling_stock:
  exact: &train
    mass_t: 391
    length_m: 0
    max_speed_kmh: 140
    max_force_kn: 214
    max_power_kw: 2157
    braking_mps2: 0.6226
    max_brake_force_kn: 4000
    resistance: {a_kn: 5.8584, b_kn_per_kmh: 0.0206, c_kn_per_kmh2: 0.001}
  W1:
    <<: *train
    uncertainty: {force_kn: 10, power_kw: 100, resistance_kn: 1.5}
  W2:
    <<: *train
    uncertainty:
      {force_kn: 10, power_kw: 100, resistance_kn: 1.5,
       mean_force_kn: -10, mean_power_kw: -100, mean_resistance_kn: 1.5}
  W3:
    <<: *train
    uncertainty: {force_kn: 20, power_kw: 200, resistance_kn: 1.5}
tracks:
  line:
    from: Ut
    to: Ht
    length_m: 48000
    speed_limits_kmh:
      [[0, 40], [1500, 80], [4000, 130], [10000, 140], [25000, 130], [44000, 80], [46250, 40]]
    gradients_permille:
      [[0, 0], [15000, 4], [16500, 0], [17250, -4], [18750, 0], [31000, 5], [32750, 0], [33750, -5],
       [35500, 0], [41000, 4], [42000, 0], [42500, -4], [43500, 0]]
    stops_m: {Ut: 0, Ht: 48000}
    timing_points_m: {Gdm: 26000}
routes:
  line: [line]
services:
  - id: a
    stock: W1
    route: line
    calls: [{at: Ut, depart: "08:00"}, {at: Ht, arrive: "08:29"}]
  - id: b
    stock: W1
    route: line
    calls:
      - {at: Ut, depart: "08:00"}
      - {at: Gdm, pass: "08:15:30", tolerance_s: 30}
      - {at: Ht, arrive: "08:29"}
