package doctor

import (
	"fmt"
	"slices"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
)

const (
	// The daemon aims further than these, but a value between is an operator's sound choice.
	kernelPeerLimit   = 32
	lenientTimeoutSec = 300

	// brcmfmac drives the radio of a Raspberry Pi.
	brcmfmac = "brcmfmac"
)

// judgeWiFi checks the settings of a radio that is in a cell.
func (j *judgement) judgeWiFi(r Radio) {
	if r.Driver == brcmfmac {
		j.note(r.Name, r.Name+" uses brcmfmac, which has no 802.11s mode, reports one signal for all neighbours and no survey of the channel, "+
			"and ignores a fixed BSSID, so radios that start out of range of each other can stay in separate cells")
	}
	if !r.AdHoc() || !r.Carrier {
		return
	}
	j.judgeRoom(r)
	if j.suffers(r, netstate.PowerSave, func(on int) bool { return on != 0 }) {
		j.find(status.PowerSave, r.Name, "power save is on for "+r.Name+", so it misses frames while it sleeps",
			run("iw dev "+word(r.Name)+" set power_save off")+j.lasting())
	}
	if r.Mode == netstate.ModeMesh {
		j.judgeMesh(r)
	}
}

func (j *judgement) judgeMesh(r Radio) {
	set := func(setting netstate.Setting, value any) string {
		return run(fmt.Sprintf("iw dev %s set mesh_param %s=%v", word(r.Name), setting, value))
	}
	if r.Settings[netstate.Forwarding] != 0 {
		j.find(status.MeshForwarding, r.Name, "802.11s forwarding is on for "+r.Name+", so it floods every frame and distant nodes pass for neighbours",
			set(netstate.Forwarding, 0)+", and add mesh_fwding=0 to the command that joins the mesh")
	}
	if j.suffers(r, netstate.MeshPower, func(mode int) bool { return mode != netstate.MeshAwake }) {
		j.find(status.PowerSave, r.Name, "802.11s power save is on for "+r.Name+", so its peers hold frames back until it wakes",
			set(netstate.MeshPower, "active")+", and take mesh_power_mode out of the command that joins the mesh")
	}
	if j.suffers(r, netstate.NoLearn, func(on int) bool { return on == 0 }) {
		j.find(status.MeshPathDiscovery, r.Name, "mesh_nolearn is off for "+r.Name+", so a unicast to a neighbour waits for path discovery",
			set(netstate.NoLearn, 1)+j.lasting())
	}
	if r.Supplicant {
		j.note(r.Name, "a supplicant makes the peer links of "+r.Name+", so their limit and timeout are in its configuration, and it must join the mesh again itself")
		return
	}
	if j.suffers(r, netstate.PeerLimit, func(limit int) bool {
		return limit <= max(kernelPeerLimit, len(r.Stations)) && limit < netstate.MostPeers
	}) {
		j.find(status.MeshPeerLimit, r.Name,
			fmt.Sprintf("%s accepts only %d peers, and exchanges no frame with any further node in range", r.Name, r.Settings[netstate.PeerLimit]),
			set(netstate.PeerLimit, netstate.MostPeers)+j.lasting())
	}
	if j.suffers(r, netstate.PeerTimeout, func(seconds int) bool { return seconds == 0 || seconds > lenientTimeoutSec }) {
		seconds := r.Settings[netstate.PeerTimeout]
		j.find(status.MeshPeerTimeout, r.Name,
			fmt.Sprintf("%s keeps a peer that has gone for %s, and counts it toward its limit", r.Name, pick(seconds == 0, "ever", fmt.Sprint(seconds, " s"))),
			set(netstate.PeerTimeout, netstate.ShortPeerTimeout)+j.lasting())
	}
}

// judgeRoom checks that a full-sized packet fits one frame, where it can.
func (j *judgement) judgeRoom(r Radio) {
	roomy := netstate.RoomyMTU(j.Config.Device.MTU)
	limit := r.MTULimit(roomy)
	switch {
	case r.MTU < ampleMTU: // That is a finding of its own.
	case r.MTU >= roomy:
		if r.MTU > netstate.EthernetMTU && limit != "" {
			j.note(r.Name, fmt.Sprintf("the MTU of %s is %d, but %s", r.Name, r.MTU, limit))
		}
	case j.excused(r, netstate.MTU):
	case limit != "":
		j.noteLimit(r, netstate.MTU, limit)
	default:
		j.find(status.WiFiMTU, r.Name,
			fmt.Sprintf("the MTU of %s is %d, so a datagram of 1,472 bytes, as ffmpeg sends, takes two frames and is lost if either is", r.Name, r.MTU),
			run(fmt.Sprintf("ip link set %s mtu %d", word(r.Name), roomy))+j.lasting())
	}
}

// suffers reports whether a radio has a setting at a bad value that an operator could change.
func (j *judgement) suffers(r Radio, setting netstate.Setting, bad func(value int) bool) bool {
	value, present := r.Settings[setting]
	return present && bad(value) && !j.excused(r, setting)
}

// excused reports whether the daemon has found that a setting cannot be improved, and notes why.
func (j *judgement) excused(r Radio, setting netstate.Setting) bool {
	at := slices.IndexFunc(j.Limits, func(l netstate.Limit) bool { return l.Interface == r.Name && l.Setting == setting })
	if at >= 0 {
		j.noteLimit(r, setting, j.Limits[at].Reason)
	}
	return at >= 0
}

func (j *judgement) noteLimit(r Radio, setting netstate.Setting, reason string) {
	effect := pick(setting == netstate.MTU, ", so a datagram of 1,472 bytes takes two frames", "")
	j.note(r.Name, fmt.Sprintf("%s of %s cannot be improved%s: %s", setting, r.Name, effect, reason))
}

// lasting ends the cure of a setting that the daemon can make itself.
func (j *judgement) lasting() string {
	return pick(j.Config.WiFi.Tend, ", and stop whatever sets it otherwise", ", or set wifi.tend to true, and mcastd does so at each join")
}
