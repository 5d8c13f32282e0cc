"""Powers for rates and for the least SINR, with everyone in one channel use."""
