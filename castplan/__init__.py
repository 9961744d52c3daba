"""Live planning of multicast groups, their trees and a relay backbone."""
