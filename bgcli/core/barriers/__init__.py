"""Fields that go round coasts and faults: a Spartan precision on a grid whose cells the barriers cut."""
