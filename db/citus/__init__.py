"""What a database that is distributed with Citus needs done differently."""
