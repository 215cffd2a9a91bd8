# Two forks that feed a third: Al-Ibrahim, Dynamic Delay Management at Railways (2010), section 7.3.
format: 1
name: Three forks
headway_s: 180
train_types:
  P: {speed_kmh: 120, approach_s: 180, acceleration_loss_s: 25}
  F: {speed_kmh: 80, approach_s: 270, acceleration_loss_s: 75}
junctions:
  a: &outer
    arrival_tracks: [{trains_per_hour: {P: 2, F: 1}}, {trains_per_hour: {P: 2, F: 1}}]
    destination: {length_m: 12000}
  b: *outer
  c:
    arrival_tracks:
      - {trains_per_hour: {P: 4, F: 2}, fed_by: a}
      - {trains_per_hour: {P: 4, F: 2}, fed_by: b}
    destination: {length_m: 12000}
