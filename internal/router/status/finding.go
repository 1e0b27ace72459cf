package status

// Diagnosis is the outcome of an examination of a node. Its lists are empty, never null.
type Diagnosis struct {
	Findings []Finding `json:"findings"`
	// Checked names the checks that were made in full, whatever they found.
	Checked   []string    `json:"checked"`
	Unchecked []Unchecked `json:"unchecked"`
	// Notes is absent when there are none.
	Notes []Note `json:"notes,omitempty"`
}

// Note is a limit of the hardware or the set-up. It is no fault.
type Note struct {
	Subject string `json:"subject"`
	Text    string `json:"text"`
}

// Finding is a fault and its cure.
type Finding struct {
	Kind FindingKind `json:"kind"`
	// Subject is the interface, node, group or key that is at fault.
	Subject string `json:"subject,omitempty"`
	Problem string `json:"problem"`
	// Cure has each command or line of configuration between backquotes.
	Cure string `json:"cure"`
}

// Unchecked is a check that could not be made in full.
type Unchecked struct {
	Check  string `json:"check"`
	Reason string `json:"reason"`
}

// FindingKind is a class of fault. docs/troubleshooting.md explains each.
type FindingKind string

// The kinds of finding.
const (
	NoDaemon FindingKind = "no_daemon"

	RadioMissing   FindingKind = "radio_missing"
	RadioDown      FindingKind = "radio_down"
	RadioMode      FindingKind = "radio_mode"
	RadioNotJoined FindingKind = "radio_not_joined"
	RadioNoAddress FindingKind = "radio_no_address"
	RadioUnusable  FindingKind = "radio_unusable"
	MeshForwarding FindingKind = "mesh_forwarding"
	SmallMTU       FindingKind = "small_mtu"

	WiFiMTU           FindingKind = "wifi_mtu"
	PowerSave         FindingKind = "power_save"
	MeshPeerLimit     FindingKind = "mesh_peer_limit"
	MeshPeerTimeout   FindingKind = "mesh_peer_timeout"
	MeshPathDiscovery FindingKind = "mesh_path_discovery"

	NoNeighbors   FindingKind = "no_neighbors"
	OneWayLink    FindingKind = "one_way_link"
	OtherProtocol FindingKind = "other_protocol"
	OtherKey      FindingKind = "other_key"
	OtherVersion  FindingKind = "other_version"
	IDClash       FindingKind = "id_clash"

	ReversePathFilter  FindingKind = "rp_filter"
	FirewallControlIn  FindingKind = "firewall_control_in"
	FirewallControlOut FindingKind = "firewall_control_out"
	FirewallFramesIn   FindingKind = "firewall_frames_in"
	FirewallFramesOut  FindingKind = "firewall_frames_out"
	FirewallDataIn     FindingKind = "firewall_data_in"
	FirewallDataOut    FindingKind = "firewall_data_out"

	WrongInterface  FindingKind = "wrong_interface"
	CompetingRoute  FindingKind = "competing_route"
	NoRouteToSource FindingKind = "no_route_to_source"

	LANWaiting   FindingKind = "lan_waiting"
	OtherWarning FindingKind = "warning"
)
