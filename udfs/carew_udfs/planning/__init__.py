"""From risk to decisions: the programme, long-term scenarios and the physical life of cast iron."""
