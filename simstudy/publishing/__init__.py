"""The public functions that compute what a report or a manuscript shows, and hand it to `report`."""
