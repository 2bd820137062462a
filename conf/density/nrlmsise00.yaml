# @package weather
# NRLMSISE-00, which is free for any use. It is the only one that Orekit has.
density: nrlmsise00
