"""What an organization sells to its patients by subscription."""
