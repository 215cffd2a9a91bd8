# The single track of Al-Ibrahim, Dynamic Delay Management at Railways (2010), section 5.3.2.
format: 1
name: Two-way track
headway_s: 180
train_types:
  P: {speed_kmh: 120, approach_s: 180, acceleration_loss_s: 25}
  F: {speed_kmh: 80, approach_s: 270, acceleration_loss_s: 75}
model: blocks
arrival_tracks:
  - {name: west, trains_per_hour: {P: 3.3333, F: 1.6667}}
  - {name: east, trains_per_hour: {P: 3.3333, F: 1.6667}, direction: reverse}
destination: {length_m: 8000}
