package doctor

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/mcastd/mcastd/internal/base/inet"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// ampleMTU lets the least packet of IPv6, and any control message, fit one frame.
const ampleMTU = inet.MinMTU6 + wire.DataOverhead

// InUse reports whether the daemon has the radio's sockets open, and the radio can carry frames.
func (r Radio) InUse() bool { return r.Waiting == "" && r.fit() }

// Unexplained reports whether the daemon waits for a radio that looks fit.
func (r Radio) Unexplained() bool { return r.Waiting != "" && r.fit() }

func (r Radio) fit() bool { return r.Up && r.Carrier && len(r.Prefixes) > 0 && r.MTU >= node.MinMTU }

func (r Radio) wrongMode() bool { return r.Mode != "" && !r.AdHoc() }

// joinCommand is that of radio-up.sh. Without the BSSID, a radio whose scan misses
// its neighbours starts a cell of its own.
func (j *judgement) joinCommand(r Radio) string {
	format := pick(r.Mode == netstate.ModeMesh,
		"iw dev %s mesh join mcastd freq 2412 mcast-rate %v mesh_fwding=0",
		"iw dev %s ibss join mcastd 2412 fixed-freq 02:6d:63:61:73:74 mcast-rate %v")
	return fmt.Sprintf(format, word(r.Name), cmp.Or(j.Config.Link.BroadcastMbps, netstate.DefaultBroadcastMbps))
}

// judgeRadio gives the first thing to mend, since the next may go with it.
func (j *judgement) judgeRadio(r Radio) {
	ours := ", or the same with your mesh's " + pick(r.Mode == netstate.ModeMesh, "name and frequency", "name, frequency and BSSID")
	name := word(r.Name)
	up, join := "ip link set "+name+" up", j.joinCommand(r)
	switch {
	case r.Missing:
		j.find(status.RadioMissing, r.Name, "there is no interface "+r.Name,
			"plug the radio in, or find its name with `iw dev` and give that in interfaces or with --interface")
	case r.wrongMode():
		j.find(status.RadioMode, r.Name, fmt.Sprintf("%s is in %s mode, not %s", r.Name, r.Mode, pick(r.Driver == brcmfmac, "IBSS", "IBSS or mesh point")),
			"stop any program that manages it, and "+run("ip link set "+name+" down", "iw dev "+name+" set type ibss", up, join)+ours)
	case r.MAC == wire.MAC{}:
		j.find(status.RadioUnusable, r.Name, r.Name+" carries no Ethernet frames", "give a Wi-Fi or Ethernet interface in its place")
	case r.Unexplained():
		j.find(status.RadioUnusable, r.Name, r.Name+" cannot be used: "+r.Waiting, "remove that cause, and mcastd takes the radio up by itself")
	case !r.Up:
		j.find(status.RadioDown, r.Name, r.Name+" is down", run(up)+pick(r.Mode == "", "", ", after `rfkill unblock wifi` if that is refused"))
	case !r.Carrier && r.Mode == "":
		j.find(status.RadioDown, r.Name, r.Name+" has no carrier", "connect it, or bring its far end up, until `ip link show "+name+"` has LOWER_UP")
	case !r.Carrier:
		j.find(status.RadioNotJoined, r.Name, fmt.Sprintf("%s is in %s mode, but has joined no network", r.Name, r.Mode), run(join)+ours)
	case len(r.Prefixes) == 0:
		j.find(status.RadioNoAddress, r.Name, r.Name+" has no IPv4 address",
			run(fmt.Sprintf("ip address add %s/24 dev %s", j.likelyAddress(r), name))+", or the same with another address that is free on the mesh")
	}
	if !r.Missing && r.MTU < ampleMTU {
		effect := fmt.Sprintf("below %d, packets are split and long control messages may not fit", ampleMTU)
		if r.MTU < node.MinMTU {
			effect = fmt.Sprintf("below %d it cannot be used", node.MinMTU)
		}
		j.find(status.SmallMTU, r.Name, fmt.Sprintf("the MTU of %s is %d: %s", r.Name, r.MTU, effect), run("ip link set "+name+" mtu 1500"))
	}
	j.judgeWiFi(r)
}

// likelyAddress is the node's ID, which is by default its address, or else an example.
func (j *judgement) likelyAddress(r Radio) netip.Addr {
	if id := j.Status.Node.Addr(); id.IsPrivate() && !j.owns(id) {
		return id
	}
	return netip.AddrFrom4([4]byte{10, 77, 0, 1 + r.MAC[5]%254})
}

func (j *judgement) owns(addr netip.Addr) bool {
	for _, radio := range j.Radios {
		for _, prefix := range radio.Prefixes {
			if prefix.Addr() == addr {
				return true
			}
		}
	}
	return false
}
