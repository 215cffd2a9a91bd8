# A double-track main line of 60 km with a terminus and a single-track branch. All of it is
# invented, and its coordinates lie in the North Sea.
#
#                                             .--- Juniper --- Kelp --- Larch
#                              ,---.         //            ,---.                    ,--- 1
#   up    <------------------------------------------------------------------------------ 2
#            /\        /\      Cedar   /\  /  Elder      Fernhill   /\        /\       Ivyport
#   down  ------------------------------------------------------------------------------> 3
#                              `---'                       `---'                 \  `--- 4
#   km    0  4         17       22     30  32               41      45        59  `-- Docks
#
# The halts are Aspen and Bramble (km 4 to 17), Dunlin (23 to 30), and Gorse and Hazel (45 to 59).
# A main track is named after the kilometre of its western end. Each /\ is a pair of crossovers,
# whose tracks and nodes are named like this:
#
#   up-4    ------- U17w -- x17-up -- U17e -------  up-17
#          x17-west /                    \ x17-east
#   down-4  --- D17w ----- x17-down ----- D17e ---  down-17
#
# Every half hour an intercity, three regional trains and, on weekdays, a freight train run each
# way: 20 trains an hour. The intercity overtakes the freight train at Cedar and a regional train at
# Fernhill. Running times are the fastest run's plus 7%, rounded up to 6 s. Each train frees a block
# at least a minute before the next one needs it.
format: 1
name: Network
timezone: Europe/Amsterdam
rerouting: automatic
crossings: [Elder diamond]

rolling_stock:
  intercity:
    mass_t: 420
    length_m: 200
    max_speed_kmh: 160
    max_force_kn: 270
    max_power_kw: 4200
    braking_mps2: 0.7
    braking_by_speed_mps2: [[0, 0.7], [100, 0.7], [160, 0.55]]  # [km/h, m/s2]
    resistance: {a_kn: 5.9, b_kn_per_kmh: 0.021, c_kn_per_kmh2: 0.001}
    uncertainty: {force_kn: 12, power_kw: 180, resistance_kn: 1.5}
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
    mass_t: 1200
    length_m: 550
    max_speed_kmh: 100
    max_force_kn: 280
    max_power_kw: 5000
    braking_mps2: 0.35
    rotating_mass_factor: 1.04
    resistance: {a_kn: 14, b_kn_per_kmh: 0.02, c_kn_per_kmh2: 0.0035}
    uncertainty: {force_kn: 15, resistance_kn: 3}

tracks:
  # Trains enter and leave the area at Border.
  down-0:
    {from: D0, to: D4w, length_m: 3700, speed_limits_kmh: [[0, 160]], signals_m: [1900, 3500],
     timing_points_m: {Border: 100}, geometry: [[1.60000, 54.70000], [1.65710, 54.69653]]}
  up-0:
    {from: U4w, to: U0, length_m: 3820, speed_limits_kmh: [[0, 160]], signals_m: [1100, 2500],
     timing_points_m: {Border: 3720}, geometry: [[1.65897, 54.69647], [1.60001, 54.70005]]}

  # The main line. Both tracks are signalled both ways. Each is measured in its usual direction, so
  # an up track has the same signals as the down track beside it.
  down-4: &km4
    {from: D4e, to: D17w, length_m: 13000, two_way: true, speed_limits_kmh: [[0, 160]],
     gradients_permille: [[2000, 4], [7000, 0]],
     signals_m: [1400, 3000, 4600, 6300, 7900, 9500, 11200, 12800],
     reverse_signals_m: [200, 1400, 3000, 4600, 6300, 7900, 9500, 11200],
     stops_m: {Aspen: 2660, Bramble: 10560}, reverse_stops_m: {Aspen: 2540, Bramble: 10440},
     geometry: [[1.66173, 54.69624], [1.73119, 54.69202], [1.79325, 54.69265], [1.86222, 54.69897]]}
  up-4:
    {<<: *km4, from: U17w, to: U4e, length_m: 13240, gradients_permille: [[6120, -4], [11120, 0]],
     stops_m: {Bramble: 2680, Aspen: 10580}, reverse_stops_m: {Bramble: 2560, Aspen: 10460},
     geometry: [[1.86405, 54.69919], [1.79324, 54.69270], [1.73119, 54.69207], [1.65989, 54.69641]]}
  down-17: &km17
    {from: D17e, to: Cedar down west, length_m: 4700, two_way: true, speed_limits_kmh: [[0, 160]],
     signals_m: [1300, 2900, 4500], reverse_signals_m: [200, 1300, 2900],
     geometry: [[1.86682, 54.69939], [1.90054, 54.70248], [1.93802, 54.70830]]}
  up-17:
    {<<: *km17, from: Cedar up west, to: U17e, length_m: 4820,
     geometry: [[1.93799, 54.70835], [1.90052, 54.70254], [1.86497, 54.69928]]}
  down-23: &km23
    {from: Cedar down east, to: D30w, length_m: 7100, two_way: true, speed_limits_kmh: [[0, 160]],
     gradients_permille: [[1600, -3], [6100, 0]], signals_m: [1500, 3300, 5100, 6900],
     reverse_signals_m: [200, 1500, 3300, 5100], stops_m: {Dunlin: 4760},
     reverse_stops_m: {Dunlin: 4640},
     geometry: [[1.95151, 54.71039], [2.00547, 54.71876], [2.05926, 54.72313]]}
  up-23:
    {<<: *km23, from: U30w, to: Cedar up east, length_m: 7220,
     gradients_permille: [[1120, 3], [5620, 0]], stops_m: {Dunlin: 2580},
     reverse_stops_m: {Dunlin: 2460},
     geometry: [[2.06109, 54.72334], [2.00545, 54.71881], [1.95148, 54.71044]]}
  down-30: &km30
    {from: D30e, to: Elder down, length_m: 1700, two_way: true, speed_limits_kmh: [[0, 140]],
     signals_m: [1500], reverse_signals_m: [200],
     geometry: [[2.06387, 54.72351], [2.08999, 54.72563]]}
  up-30:
    {<<: *km30, from: Elder up, to: U30e, length_m: 1820,
     geometry: [[2.08998, 54.72569], [2.06201, 54.72341]]}
  down-32: &km32
    {from: Elder down, to: Fernhill down west, length_m: 9000, two_way: true,
     speed_limits_kmh: [[0, 140]], gradients_permille: [[2000, 5], [7000, 0]],
     signals_m: [1200, 2700, 4200, 5700, 7200, 8700],
     reverse_signals_m: [200, 1200, 2700, 4200, 5700, 7200],
     geometry: [[2.08999, 54.72563], [2.13610, 54.72938], [2.18265, 54.72938], [2.22875, 54.72563]]}
  up-32:
    {<<: *km32, from: Fernhill up west, to: Elder diamond, length_m: 8900,
     gradients_permille: [[2000, -5], [7000, 0]],
     geometry: [[2.22877, 54.72569], [2.18266, 54.72944], [2.13609, 54.72944], [2.09152, 54.72581]]}
  down-42: &km42
    {from: Fernhill down east, to: D45w, length_m: 3100, two_way: true,
     speed_limits_kmh: [[0, 140]], signals_m: [1300, 2900], reverse_signals_m: [200, 1300],
     geometry: [[2.24258, 54.72451], [2.29022, 54.72063]]}
  up-42:
    {<<: *km42, from: U45w, to: Fernhill up east, length_m: 3220,
     geometry: [[2.29208, 54.72054], [2.24260, 54.72456]]}
  down-45: &km45
    {from: D45e, to: D59w, length_m: 13700, two_way: true,
     speed_limits_kmh: [[0, 160], [11200, 120]], gradients_permille: [[2700, -4], [10700, 0]],
     signals_m: [1300, 2800, 4300, 5900, 7400, 8900, 10400, 12000, 13500],
     reverse_signals_m: [200, 1300, 2800, 4300, 5900, 7400, 8900, 10400, 12000],
     stops_m: {Gorse: 3860, Hazel: 8560}, reverse_stops_m: {Gorse: 3740, Hazel: 8440},
     geometry: [[2.29483, 54.72026], [2.36706, 54.71438], [2.44201, 54.70276], [2.50362, 54.69838]]}
  up-45:
    {<<: *km45, from: U59w, to: U45e, length_m: 13940, speed_limits_kmh: [[0, 120], [2620, 160]],
     gradients_permille: [[3120, 4], [11120, 0]], stops_m: {Hazel: 5380, Gorse: 10080},
     reverse_stops_m: {Hazel: 5260, Gorse: 9960},
     geometry: [[2.50548, 54.69830], [2.44203, 54.70281], [2.36708, 54.71443], [2.29300, 54.72046]]}

  # The crossovers, in pairs.
  x4-down: &straight
    {from: D4w, to: D4e, length_m: 300, two_way: true, speed_limits_kmh: [[0, 160]],
     geometry: [[1.65710, 54.69653], [1.66173, 54.69624]]}
  x4-up:
    {<<: *straight, from: U4e, to: U4w, length_m: 60,
     geometry: [[1.65989, 54.69641], [1.65897, 54.69647]]}
  x4-west: &crossover
    {from: D4w, to: U4w, length_m: 120, two_way: true, speed_limits_kmh: [[0, 80]],
     geometry: [[1.65710, 54.69653], [1.65897, 54.69647]]}
  x4-east:
    {<<: *crossover, from: U4e, to: D4e, geometry: [[1.65989, 54.69641], [1.66173, 54.69624]]}
  x17-down:
    {<<: *straight, from: D17w, to: D17e, geometry: [[1.86222, 54.69897], [1.86682, 54.69939]]}
  x17-up:
    {<<: *straight, from: U17e, to: U17w, length_m: 60,
     geometry: [[1.86497, 54.69928], [1.86405, 54.69919]]}
  x17-west:
    {<<: *crossover, from: D17w, to: U17w, geometry: [[1.86222, 54.69897], [1.86405, 54.69919]]}
  x17-east:
    {<<: *crossover, from: U17e, to: D17e, geometry: [[1.86497, 54.69928], [1.86682, 54.69939]]}
  x30-down:
    {<<: *straight, from: D30w, to: D30e, speed_limits_kmh: [[0, 140]],
     geometry: [[2.05926, 54.72313], [2.06387, 54.72351]]}
  x30-up:
    {<<: *straight, from: U30e, to: U30w, length_m: 60, speed_limits_kmh: [[0, 140]],
     geometry: [[2.06201, 54.72341], [2.06109, 54.72334]]}
  x30-west:
    {<<: *crossover, from: D30w, to: U30w, geometry: [[2.05926, 54.72313], [2.06109, 54.72334]]}
  x30-east:
    {<<: *crossover, from: U30e, to: D30e, geometry: [[2.06201, 54.72341], [2.06387, 54.72351]]}
  x45-down:
    {<<: *straight, from: D45w, to: D45e, speed_limits_kmh: [[0, 140]],
     geometry: [[2.29022, 54.72063], [2.29483, 54.72026]]}
  x45-up:
    {<<: *straight, from: U45e, to: U45w, length_m: 60, speed_limits_kmh: [[0, 140]],
     geometry: [[2.29300, 54.72046], [2.29208, 54.72054]]}
  x45-west:
    {<<: *crossover, from: D45w, to: U45w, geometry: [[2.29022, 54.72063], [2.29208, 54.72054]]}
  x45-east:
    {<<: *crossover, from: U45e, to: D45e, geometry: [[2.29300, 54.72046], [2.29483, 54.72026]]}
  x59-down:
    {<<: *straight, from: D59w, to: D59e, speed_limits_kmh: [[0, 60]],
     geometry: [[2.50362, 54.69838], [2.50824, 54.69805]]}
  x59-up:
    {<<: *straight, from: U59e, to: U59w, length_m: 60, speed_limits_kmh: [[0, 60]],
     geometry: [[2.50641, 54.69823], [2.50548, 54.69830]]}
  x59-west:
    {<<: *crossover, from: D59w, to: U59w, speed_limits_kmh: [[0, 60]],
     geometry: [[2.50362, 54.69838], [2.50548, 54.69830]]}
  x59-east:
    {<<: *crossover, from: U59e, to: D59e, speed_limits_kmh: [[0, 60]],
     geometry: [[2.50641, 54.69823], [2.50824, 54.69805]]}

  # Cedar and Fernhill have a platform on each main track, and a loop for each direction.
  cedar-down: &cedar
    {from: Cedar down west, to: Cedar down east, length_m: 900, two_way: true,
     speed_limits_kmh: [[0, 160]], signals_m: [820], reverse_signals_m: [80], stops_m: {Cedar: 800},
     reverse_stops_m: {Cedar: 600}, geometry: [[1.93802, 54.70830], [1.95151, 54.71039]]}
  cedar-up:
    {<<: *cedar, from: Cedar up east, to: Cedar up west,
     geometry: [[1.95148, 54.71044], [1.93799, 54.70835]]}
  cedar-down-loop: &cedar-loop
    {from: Cedar down west, to: Cedar down east, length_m: 900, speed_limits_kmh: [[0, 60]],
     signals_m: [820], stops_m: {Cedar: 800},
     geometry: [[1.93802, 54.70830], [1.93956, 54.70844], [1.95005, 54.71007], [1.95151, 54.71039]]}
  cedar-up-loop:
    {<<: *cedar-loop, from: Cedar up east, to: Cedar up west,
     geometry: [[1.95148, 54.71044], [1.94994, 54.71029], [1.93945, 54.70867], [1.93799, 54.70835]]}
  fernhill-down: &fernhill
    {<<: *cedar, from: Fernhill down west, to: Fernhill down east, speed_limits_kmh: [[0, 140]],
     stops_m: {Fernhill: 800}, reverse_stops_m: {Fernhill: 600},
     geometry: [[2.22875, 54.72563], [2.24258, 54.72451]]}
  fernhill-up:
    {<<: *fernhill, from: Fernhill up east, to: Fernhill up west,
     geometry: [[2.24260, 54.72456], [2.22877, 54.72569]]}
  fernhill-down-loop: &fernhill-loop
    {<<: *cedar-loop, from: Fernhill down west, to: Fernhill down east, stops_m: {Fernhill: 800},
     geometry: [[2.22875, 54.72563], [2.23027, 54.72542], [2.24103, 54.72454], [2.24258, 54.72451]]}
  fernhill-up-loop:
    {<<: *fernhill-loop, from: Fernhill up east, to: Fernhill up west,
     geometry: [[2.24260, 54.72456], [2.24108, 54.72478], [2.23032, 54.72565], [2.22877, 54.72569]]}

  # Ivyport. Platforms 1 and 2 continue the up line; 3, 4 and the docks continue the down line.
  ivyport-1: &platform
    {from: U59e, to: Buffer 1, length_m: 700, two_way: true, speed_limits_kmh: [[0, 60], [400, 40]],
     stops_m: {Ivyport: 680}, reverse_signals_m: [420],
     geometry: [[2.50641, 54.69823], [2.50981, 54.69808], [2.51721, 54.69756]]}
  ivyport-2:
    {<<: *platform, from: U59e, to: Buffer 2, geometry: [[2.50641, 54.69823], [2.51719, 54.69747]]}
  ivyport-throat:
    {<<: *straight, from: D59e, to: Ivyport south, length_m: 100, speed_limits_kmh: [[0, 60]],
     geometry: [[2.50824, 54.69805], [2.50978, 54.69794]]}
  ivyport-3: &south-platform
    {from: Ivyport south, to: Buffer 3, length_m: 480, two_way: true,
     speed_limits_kmh: [[0, 60], [180, 40]], stops_m: {Ivyport: 460}, reverse_signals_m: [200],
     geometry: [[2.50978, 54.69794], [2.51718, 54.69741]]}
  ivyport-4:
    {<<: *south-platform, from: Ivyport south, to: Buffer 4,
     geometry: [[2.50978, 54.69794], [2.51207, 54.69769], [2.51716, 54.69733]]}
  docks-in: &docks
    {from: Ivyport south, to: Docks arrival, length_m: 1000, speed_limits_kmh: [[0, 40]],
     stops_m: {Docks: 950},
     geometry: [[2.50978, 54.69794], [2.51277, 54.69744], [2.52373, 54.69407]]}
  docks-out:
    {<<: *docks, from: Docks departure, to: Ivyport south, stops_m: {Docks: 800}, signals_m: [850],
     geometry: [[2.52368, 54.69402], [2.51273, 54.69739], [2.50978, 54.69794]]}

  # Elder junction. A train for the branch crosses the up line on the diamond.
  elder-up:
    {<<: *straight, from: Elder diamond, to: Elder up, length_m: 100, speed_limits_kmh: [[0, 140]],
     geometry: [[2.09152, 54.72581], [2.08998, 54.72569]]}
  elder-link:
    {from: Elder down, to: Elder diamond, length_m: 100, speed_limits_kmh: [[0, 80]],
     geometry: [[2.08999, 54.72563], [2.09152, 54.72581]]}
  elder-to-branch: &lead
    {from: Elder diamond, to: Elder north, length_m: 900, speed_limits_kmh: [[0, 80]],
     signals_m: [750], geometry: [[2.09152, 54.72581], [2.09608, 54.72635], [2.10449, 54.72866]]}
  elder-from-branch:
    {<<: *lead, from: Elder north, to: Elder up, length_m: 1000,
     geometry: [[2.10449, 54.72866], [2.10305, 54.72832], [2.09605, 54.72640], [2.08998, 54.72569]]}

  # The branch is a single track. Its trains cross at Juniper.
  elder-juniper:
    {from: Elder north, to: Juniper south, length_m: 5700, two_way: true,
     speed_limits_kmh: [[0, 120]], gradients_permille: [[1000, 8], [5000, 0]],
     signals_m: [1800, 3700, 5500], reverse_signals_m: [200, 1800, 3700],
     geometry: [[2.10449, 54.72866], [2.11991, 54.73290], [2.14628, 54.74546], [2.16950, 54.76231]]}
  juniper-down: &juniper
    {from: Juniper south, to: Juniper north, length_m: 400, speed_limits_kmh: [[0, 60]],
     signals_m: [320], stops_m: {Juniper: 260},
     geometry: [[2.16950, 54.76231], [2.17337, 54.76512]]}
  juniper-up:
    {<<: *juniper, from: Juniper north, to: Juniper south,
     geometry: [[2.17337, 54.76512], [2.17252, 54.76459], [2.17020, 54.76291], [2.16950, 54.76231]]}
  juniper-larch:
    {from: Juniper north, to: Larch south, length_m: 9700, two_way: true,
     speed_limits_kmh: [[0, 120]], gradients_permille: [[5500, -6], [9000, 0]],
     signals_m: [1900, 3800, 5700, 7600, 9500], reverse_signals_m: [200, 1900, 3800, 5700, 7600],
     stops_m: {Kelp: 4860}, reverse_stops_m: {Kelp: 4740},
     geometry: [[2.17337, 54.76512], [2.20723, 54.78970], [2.23321, 54.81732], [2.26046, 54.83574]]}
  larch:
    {from: Larch south, to: Larch buffer, length_m: 250, two_way: true, speed_limits_kmh: [[0, 40]],
     stops_m: {Larch: 230}, reverse_signals_m: [80],
     geometry: [[2.26046, 54.83574], [2.26298, 54.83745]]}

routes:
  down-to-1: [down-0, x4-down, down-4, x17-down, down-17, cedar-down, down-23, x30-down, down-30,
    down-32, fernhill-down, down-42, x45-down, down-45, x59-west, x59-up, ivyport-1]
  up-from-1: [ivyport-1, x59-up, up-45, x45-up, up-42, fernhill-up, up-32, elder-up, up-30, x30-up,
    up-23, cedar-up, up-17, x17-up, up-4, x4-up, up-0]
  down-to-2: [down-0, x4-down, down-4, x17-down, down-17, cedar-down, down-23, x30-down, down-30,
    down-32, fernhill-down-loop, down-42, x45-down, down-45, x59-west, x59-up, ivyport-2]
  up-from-2: [ivyport-2, x59-up, up-45, x45-up, up-42, fernhill-up-loop, up-32, elder-up, up-30,
    x30-up, up-23, cedar-up, up-17, x17-up, up-4, x4-up, up-0]
  down-to-3: [down-0, x4-down, down-4, x17-down, down-17, cedar-down, down-23, x30-down, down-30,
    down-32, fernhill-down, down-42, x45-down, down-45, x59-down, ivyport-throat, ivyport-3]
  up-from-3: [ivyport-3, ivyport-throat, x59-east, x59-up, up-45, x45-up, up-42, fernhill-up, up-32,
    elder-up, up-30, x30-up, up-23, cedar-up, up-17, x17-up, up-4, x4-up, up-0]
  down-to-docks: [down-0, x4-down, down-4, x17-down, down-17, cedar-down-loop, down-23, x30-down,
    down-30, down-32, fernhill-down, down-42, x45-down, down-45, x59-down, ivyport-throat, docks-in]
  up-from-docks: [docks-out, ivyport-throat, x59-east, x59-up, up-45, x45-up, up-42, fernhill-up,
    up-32, elder-up, up-30, x30-up, up-23, cedar-up-loop, up-17, x17-up, up-4, x4-up, up-0]
  down-to-larch: [down-0, x4-down, down-4, x17-down, down-17, cedar-down, down-23, x30-down,
    down-30, elder-link, elder-to-branch, elder-juniper, juniper-down, juniper-larch, larch]
  up-from-larch: [larch, juniper-larch, juniper-up, elder-juniper, elder-from-branch, up-30, x30-up,
    up-23, cedar-up, up-17, x17-up, up-4, x4-up, up-0]

  # No service takes these. A rerouted train may make any move from one track to the next that some
  # route makes, so they open platform 4 and the wrong line between the crossovers.
  down-wrong-from-4-and-30: [down-0, x4-west, x4-up, up-4, x17-up, x17-east, down-17, cedar-down,
    down-23, x30-west, x30-up, up-30, elder-up, up-32, fernhill-up, up-42, x45-up, x45-east,
    down-45, x59-down, ivyport-throat, ivyport-4]
  down-wrong-from-17-and-45: [down-0, x4-down, down-4, x17-west, x17-up, up-17, cedar-up, up-23,
    x30-up, x30-east, down-30, down-32, fernhill-down, down-42, x45-west, x45-up, up-45, x59-up,
    x59-east, ivyport-throat, ivyport-4]
  up-wrong-from-59-and-30: [ivyport-4, ivyport-throat, x59-down, down-45, x45-east, x45-up, up-42,
    fernhill-up, up-32, elder-up, up-30, x30-up, x30-west, down-23, cedar-down, down-17, x17-east,
    x17-up, up-4, x4-up, up-0]
  up-wrong-from-45-and-17: [ivyport-4, ivyport-throat, x59-east, x59-up, up-45, x45-up, x45-west,
    down-42, fernhill-down, down-32, down-30, x30-east, x30-up, up-23, cedar-up, up-17, x17-up,
    x17-west, down-4, x4-east, x4-up, up-0]
  up-wrong-throughout: [ivyport-1, x59-up, x59-west, down-45, x45-down, down-42, fernhill-down,
    down-32, down-30, x30-down, down-23, cedar-down, down-17, x17-down, down-4, x4-east, x4-up,
    up-0]

# Even numbers run down and odd numbers up. A passenger unit that comes in goes back as its `next`.
services:
  # Intercity
  - id: "100"
    stock: intercity
    route: down-to-1
    every_min: 30
    until: "20:30"
    mean_entry_delay_s: 90
    mean_dwell_delay_s: 15
    next: "101"
    turnaround_s: 420
    calls:
      - {at: Border, pass: "05:30"}
      - {at: Cedar, pass: "05:39:12"}
      - {at: Fernhill, arrive: "05:48:06", depart: "05:49:06", min_dwell_s: 48}
      - {at: Ivyport, arrive: "05:58:42"}
  - id: "101"
    stock: intercity
    route: up-from-1
    every_min: 30
    until: "21:20"
    mean_entry_delay_s: 15
    mean_dwell_delay_s: 15
    calls:
      - {at: Ivyport, depart: "06:20"}
      - {at: Fernhill, arrive: "06:29:48", depart: "06:30:48", min_dwell_s: 48}
      - {at: Cedar, pass: "06:39:54"}
      - {at: Border, pass: "06:48:48", tolerance_s: 0}

  # Regional, overtaken at Fernhill
  - id: "200"
    stock: regional
    route: down-to-2
    every_min: 30
    until: "20:17:30"
    mean_entry_delay_s: 60
    mean_dwell_delay_s: 10
    next: "201"
    turnaround_s: 240
    calls:
      - {at: Border, pass: "05:47:30"}
      - {at: Aspen, arrive: "05:51", depart: "05:51:42"}
      - {at: Bramble, arrive: "05:56:30", depart: "05:57:12"}
      - {at: Cedar, arrive: "06:02:06", depart: "06:02:54"}
      - {at: Dunlin, arrive: "06:06:18", depart: "06:07"}
      - {at: Fernhill, arrive: "06:15", depart: "06:22"}
      - {at: Gorse, arrive: "06:26:30", depart: "06:27:12"}
      - {at: Hazel, arrive: "06:30:30", depart: "06:31:12"}
      - {at: Ivyport, arrive: "06:35:42"}
  - id: "201"
    stock: regional
    route: up-from-2
    every_min: 30
    until: "21:13"
    mean_entry_delay_s: 15
    mean_dwell_delay_s: 10
    calls:
      - {at: Ivyport, depart: "06:43"}
      - {at: Hazel, arrive: "06:47:24", depart: "06:48:06"}
      - {at: Gorse, arrive: "06:51:30", depart: "06:52:12"}
      - {at: Fernhill, arrive: "06:57:24", depart: "07:04:54"}
      - {at: Dunlin, arrive: "07:12:12", depart: "07:12:54"}
      - {at: Cedar, arrive: "07:16:36", depart: "07:17:24"}
      - {at: Bramble, arrive: "07:22", depart: "07:22:42"}
      - {at: Aspen, arrive: "07:27:30", depart: "07:28:12"}
      - {at: Border, pass: "07:31:48", tolerance_s: 0}

  # Regional
  - id: "300"
    stock: regional
    route: down-to-3
    every_min: 30
    until: "20:36"
    mean_entry_delay_s: 60
    mean_dwell_delay_s: 10
    next: "301"
    turnaround_s: 240
    calls:
      - {at: Border, pass: "05:36"}
      - {at: Aspen, arrive: "05:39:30", depart: "05:40:12"}
      - {at: Bramble, arrive: "05:45", depart: "05:45:42"}
      - {at: Cedar, arrive: "05:50:36", depart: "05:51:24"}
      - {at: Dunlin, arrive: "05:54:48", depart: "05:55:30"}
      - {at: Fernhill, arrive: "06:03:06", depart: "06:04:06"}
      - {at: Gorse, arrive: "06:08:36", depart: "06:09:18"}
      - {at: Hazel, arrive: "06:12:36", depart: "06:13:18"}
      - {at: Ivyport, arrive: "06:17:48"}
  - id: "301"
    stock: regional
    route: up-from-3
    every_min: 30
    until: "21:29:30"
    mean_entry_delay_s: 15
    mean_dwell_delay_s: 10
    calls:
      - {at: Ivyport, depart: "06:29:30"}
      - {at: Hazel, arrive: "06:33:54", depart: "06:34:36"}
      - {at: Gorse, arrive: "06:38", depart: "06:38:42"}
      - {at: Fernhill, arrive: "06:43:30", depart: "06:44:30"}
      - {at: Dunlin, arrive: "06:51:48", depart: "06:52:30"}
      - {at: Cedar, arrive: "06:56:12", depart: "06:57"}
      - {at: Bramble, arrive: "07:01:36", depart: "07:02:18"}
      - {at: Aspen, arrive: "07:07:06", depart: "07:07:48"}
      - {at: Border, pass: "07:11:24", tolerance_s: 0}

  # Regional to the branch
  - id: "400"
    stock: regional
    route: down-to-larch
    every_min: 30
    until: "20:41"
    mean_entry_delay_s: 60
    mean_dwell_delay_s: 10
    next: "401"
    turnaround_s: 240
    calls:
      - {at: Border, pass: "05:41"}
      - {at: Aspen, arrive: "05:44:30", depart: "05:45:12"}
      - {at: Bramble, arrive: "05:50", depart: "05:50:42"}
      - {at: Cedar, arrive: "05:55:36", depart: "05:56:24"}
      - {at: Dunlin, arrive: "05:59:48", depart: "06:00:30"}
      - {at: Juniper, arrive: "06:07:48", depart: "06:08:48"}
      - {at: Kelp, arrive: "06:12:24", depart: "06:13:06"}
      - {at: Larch, arrive: "06:16:54"}
  - id: "401"
    stock: regional
    route: up-from-larch
    every_min: 30
    until: "21:29:30"
    mean_entry_delay_s: 15
    mean_dwell_delay_s: 10
    calls:
      - {at: Larch, depart: "06:29:30"}
      - {at: Kelp, arrive: "06:33:18", depart: "06:34"}
      - {at: Juniper, arrive: "06:37:36", depart: "06:39:36"}
      - {at: Dunlin, arrive: "06:46:54", depart: "06:47:36"}
      - {at: Cedar, arrive: "06:51:18", depart: "06:52:06"}
      - {at: Bramble, arrive: "06:56:42", depart: "06:57:24"}
      - {at: Aspen, arrive: "07:02:12", depart: "07:02:54"}
      - {at: Border, pass: "07:06:30", tolerance_s: 0}

  # Freight, overtaken at Cedar
  - id: "900"
    stock: freight
    route: down-to-docks
    days: [mon, tue, wed, thu, fri]
    every_min: 30
    until: "21:21:30"
    mean_entry_delay_s: 240
    calls:
      - {at: Border, pass: "05:51:30"}
      - {at: Cedar, arrive: "06:07", depart: "06:16"}
      - {at: Fernhill, pass: "06:29:30"}
      - {at: Docks, arrive: "06:43"}
  - id: "901"
    stock: freight
    route: up-from-docks
    days: [mon, tue, wed, thu, fri]
    every_min: 30
    until: "21:06:30"
    mean_entry_delay_s: 180
    calls:
      - {at: Docks, depart: "05:36:30"}
      - {at: Fernhill, pass: "05:50:06"}
      - {at: Cedar, arrive: "06:03:12", depart: "06:12:12"}
      - {at: Border, pass: "06:27:36", tolerance_s: 0}
