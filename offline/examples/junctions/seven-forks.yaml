# A tree of forks, each of which passes on half of its trains:
# Al-Ibrahim, Dynamic Delay Management at Railways (2010), section 7.4.
format: 1
name: Seven forks
headway_s: 180
train_types:
  P: {speed_kmh: 120, approach_s: 180, acceleration_loss_s: 25}
  F: {speed_kmh: 80, approach_s: 270, acceleration_loss_s: 75}
junctions:
  a: &outer
    arrival_tracks: [&track {trains_per_hour: {P: 4, F: 2}}, *track]
    destination: {length_m: 12000}
  b: *outer
  c: *outer
  d: *outer
  e:
    <<: *outer
    arrival_tracks: [{<<: *track, fed_by: a, share: 0.5}, {<<: *track, fed_by: b, share: 0.5}]
  f:
    <<: *outer
    arrival_tracks: [{<<: *track, fed_by: c, share: 0.5}, {<<: *track, fed_by: d, share: 0.5}]
  g:
    <<: *outer
    arrival_tracks: [{<<: *track, fed_by: e, share: 0.5}, {<<: *track, fed_by: f, share: 0.5}]
