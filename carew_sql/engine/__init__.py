"""What everything else stands on: databases, the SQL files, declarations and shared columns."""
