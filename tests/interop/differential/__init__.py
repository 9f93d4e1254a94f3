"""Plays seeded random scenarios on NFD and on Brink, and compares what each face receives.

steps       what a scenario can do, and what a face can receive
scenarios   turns a seed into steps
stage       performs steps on one forwarder
ledger      what NFD's tables must hold, given what it has sent
rules       the deliberate differences
comparison  judges each step, and keeps the transcript
runner      plays many scenarios at once, clear of the forwarders' timers
"""
