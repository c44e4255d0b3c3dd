"""Zero-forcing algebra, uplink-downlink duality, and what users hear of given beams."""
