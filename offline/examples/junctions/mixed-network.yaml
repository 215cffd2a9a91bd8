# Trains enter at one fork, cross the single track, and leave at a fork again. Between the
# junctions, passenger and freight trains have a track each:
# Al-Ibrahim, Dynamic Delay Management at Railways (2010), section 7.5.
format: 1
name: Two forks and a single track
headway_s: 180
train_types:
  P: {speed_kmh: 120, approach_s: 180, acceleration_loss_s: 25}
  F: {speed_kmh: 80, approach_s: 270, acceleration_loss_s: 75}
junctions:
  a:
    arrival_tracks:
      - {name: entry, trains_per_hour: {P: 3.3333, F: 1.6667}}
      - {name: passenger, trains_per_hour: {P: 3.3333}, fed_by: c/a-passenger}
      - {name: freight, trains_per_hour: {F: 1.6667}, fed_by: c/a-freight}
    destination: {length_m: 16000}
  b:
    arrival_tracks:
      - {name: entry, trains_per_hour: {P: 3.3333, F: 1.6667}}
      - {name: passenger, trains_per_hour: {P: 3.3333}, fed_by: c/b-passenger}
      - {name: freight, trains_per_hour: {F: 1.6667}, fed_by: c/b-freight}
    destination: {length_m: 16000}
  c:
    model: blocks
    arrival_tracks:
      - {name: a-passenger, capacity: 1, trains_per_hour: {P: 3.3333}, fed_by: a/entry}
      - {name: a-freight, capacity: 1, trains_per_hour: {F: 1.6667}, fed_by: a/entry}
      - {name: b-passenger, capacity: 1, trains_per_hour: {P: 3.3333}, fed_by: b/entry,
         direction: reverse}
      - {name: b-freight, capacity: 1, trains_per_hour: {F: 1.6667}, fed_by: b/entry,
         direction: reverse}
    destination: {length_m: 8000}
