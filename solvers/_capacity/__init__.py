"""The capacity, which bounds any transmit scheme, and the dual of the uplink that it rests on."""
