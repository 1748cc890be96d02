"""Stock rncp, without the races by which it loses a file or a response on a busy machine."""

from RNS.Utilities import rncp

import rns_races

rns_races.close()
rncp.main()
