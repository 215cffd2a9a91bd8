"""What a recording says of the trains and of the service. It knows only the wire.

`following` places each report on its train's route, `runs` reads a recording as one `RecordedRun`
after another, and `calls` tells from a run's fixes when it stood and when it made its calls. From
those, `delay_growth`, `adherence`, `energy` and `forecasts` each judge one thing. `trains` keeps
the results of each train, `figures` adds them up, and `wording` and `page` present them.
"""
