package doctor

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/pkg/wire"
)

func inMesh(_ *Facts, r *Radio) {
	r.Mode = netstate.ModeMesh
	r.Settings = map[netstate.Setting]int{
		netstate.PeerLimit: netstate.MostPeers, netstate.PeerTimeout: netstate.ShortPeerTimeout,
		netstate.NoLearn: 1, netstate.Forwarding: 0, netstate.MeshPower: netstate.MeshAwake,
	}
}

func with(setting netstate.Setting, value int) change {
	return func(_ *Facts, r *Radio) { r.Settings[setting] = value }
}

func usualMTU(_ *Facts, r *Radio) { r.MTU = 1500 }

func nearRaspberry(_ *Facts, r *Radio) { r.Stations = []wire.MAC{{0xb8, 0x27, 0xeb, 1, 2, 3}} }

func TestALimitIsANoteAndNoFault(t *testing.T) {
	refused := func(setting netstate.Setting) change {
		return func(f *Facts, _ *Radio) {
			f.Limits = []netstate.Limit{{Interface: "wlan0", Setting: setting, Reason: "refused " + string(setting)}}
		}
	}
	for note, changes := range map[string][]change{
		"allows no more than 1500": {usualMTU, func(_ *Facts, r *Radio) { r.MaxMTU = 1500 }},
		"ignores a fixed BSSID":    {usualMTU, func(_ *Facts, r *Radio) { r.Driver, r.MaxMTU = brcmfmac, 1500 }},
		"is a Raspberry Pi":        {usualMTU, nearRaspberry},
		"is 1580, but":             {nearRaspberry},
		"refused mtu":              {usualMTU, refused(netstate.MTU)},
		"refused power_save":       {with(netstate.PowerSave, 1), refused(netstate.PowerSave)},
		"a supplicant":             {inMesh, with(netstate.PeerTimeout, 0), func(_ *Facts, r *Radio) { r.Supplicant = true }},
	} {
		d := diagnose(changes...)
		if len(d.Findings)+len(d.Unchecked) > 0 || !strings.Contains(fmt.Sprint(d.Notes), note) {
			t.Errorf("want only a note with %q: %+v", note, d)
		}
	}
}

func TestASoundChoiceIsNeitherAFaultNorANote(t *testing.T) {
	for name, changes := range map[string][]change{
		"a small device":         {usualMTU, func(f *Facts, _ *Radio) { f.Config.Device.MTU = 1420 }},
		"99 peers for 300 s":     {inMesh, with(netstate.PeerLimit, 99), with(netstate.PeerTimeout, 300)},
		"an old kernel":          {inMesh, func(_ *Facts, r *Radio) { delete(r.Settings, netstate.NoLearn) }},
		"a Pi's address, meshed": {inMesh, nearRaspberry},
	} {
		d := diagnose(changes...)
		if len(d.Findings)+len(d.Notes) > 0 {
			t.Errorf("%s: %+v", name, d)
		}
	}
}

func TestLessCommonFaultsOfAMesh(t *testing.T) {
	for cure, changes := range map[string][]change{
		"mesh_power_mode=active":  {inMesh, with(netstate.MeshPower, 3)},
		"mesh_plink_timeout=60":   {inMesh, with(netstate.PeerTimeout, 0)},
		"mesh_max_peer_links=255": {inMesh, with(netstate.PeerLimit, 40), func(_ *Facts, r *Radio) { r.Stations = make([]wire.MAC, 40) }},
		"set wifi.tend to true":   {inMesh, with(netstate.NoLearn, 0), func(f *Facts, _ *Radio) { f.Config.WiFi.Tend = false }},
	} {
		found := diagnose(changes...).Findings
		if len(found) != 1 || !strings.Contains(found[0].Cure, cure) {
			t.Errorf("want one cure with %q: %+v", cure, found)
		}
	}
}

func TestThePackageSetsWhatTheDaemonDoes(t *testing.T) {
	script, err := os.ReadFile("../../../deploy/radio/radio-up.sh")
	if err != nil {
		t.Fatal(err)
	}
	want := fmt.Sprintf("%s=%d %s=%d %s=1", netstate.PeerLimit, netstate.MostPeers, netstate.PeerTimeout, netstate.ShortPeerTimeout, netstate.NoLearn)
	if !strings.Contains(string(script), want) {
		t.Errorf("radio-up.sh does not set %s", want)
	}
}
