package scenario

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"
)

// refusal is the first error of a file and its first row, with the file's directory left out.
func refusal(t *testing.T, text string) string {
	t.Helper()
	path := write(t, text)
	grid, err := LoadSweep(path, nil, nil)
	if err == nil {
		_, err = Load(path, grid.SettingsAt(0)...)
	}
	if err == nil {
		return "accepted"
	}
	return strings.ReplaceAll(err.Error(), filepath.Dir(path)+"/", "")
}

func TestRefusalsGiveLineAndCause(t *testing.T) {
	const (
		event = sending + "[[event]]\n" // on line 5
		sweep = sending + "[sweep]\n"
	)
	for _, test := range [][2]string{
		{"", " nodes: there are no nodes"},
		{"\nduration = '25h'", "2: duration: 25h0m0s is out of range: choose from 1s to 24h"},
		{"duration = 300", "1: duration: 300 has no unit"},
		{"protocol = 'pumba'", `1: protocol: unknown protocol "pumba"`},
		{"protocol = puma", "1: protocol: expected value"},
		{"[nodes]\ncount = 2001", "2: nodes.count: 2001 is out of range: choose from 1 to 2000"},
		{five + "speed = 5", "3: nodes.speed: unknown key: did you mean speed_mps?"},
		{five + "spacing_m = 5\nspeed_mps = 1", "4: nodes.speed_mps: it has no effect beside spacing_m"},
		{five + "columns = 2", "3: nodes.columns: a grid needs spacing_m"},
		{five + "positions = []", "3: nodes.positions: there are none"},
		{five + "positions = [[1, 2, 3]]", "3: nodes.positions: node 0 is at [1 2 3]: write two numbers"},
		{five + "positions = [[1, 2]]", "2: nodes.count: 5, but 1 nodes are placed"},
		{"[nodes]\npositions = [" + strings.Repeat("[0,0],", 2001) + "]", "2: nodes.positions: 2001 nodes are past the limit of 2000"},
		{five + "min_speed_mps = 2", "3: nodes.min_speed_mps: 2 is more than speed_mps (0)"},
		{"duration = '1h'\n" + five + "width_m = 1\nheight_m = 1\nspeed_mps = 1000", "6: nodes.speed_mps: the nodes would turn 54000000 times"},
		{five + "movement = 'absent'", "3: nodes.movement: absent: no such file"},
		{five + "movement = 's.toml'", `3: nodes.movement: s.toml:1: "[nodes]" is not an ns-2 movement`},
		{five + "[radio]\nbroadcast_mbps = 6", "4: radio.broadcast_mbps: 6 is not a rate of the dsss preset"},

		{five + "[traffic]\nrate = 1", "3: traffic: a table is not a list: write [[traffic]]"},
		{sending + "[[traffic]]\nrate = 1", "5: traffic[2].senders: nobody sends"},
		{sending + "sender_count = 1", "5: traffic[1].sender_count: the senders are listed too"},
		{sending + "receivers = [1]\nreceiver_count = 1", "6: traffic[1].receiver_count: the receivers are listed too"},
		{sending + "rate = 1\ntotal_rate = 1", "6: traffic[1].total_rate: another rate is given too"},
		{sending + "rate = 1\nrate_per_sender = 1", "6: traffic[1].rate_per_sender: rate is given too"},
		{sending + "receivers = [5]", "5: traffic[1].receivers: there is no node 5"},
		{sending + "receivers = [1, 1]", "5: traffic[1].receivers: node 1 is listed twice"},
		{sending + "receiver_count = 5", "4: traffic[1]: its senders and receivers need 6 nodes"},
		{five + "[[traffic]]\nsender_count = 3\nsenders_join = true\nreceiver_count = 2", "6: traffic[1].receiver_count: it counts the 3 senders"},
		{sending + "pattern = 'cbr'", `5: traffic[1].pattern: "cbr" is unknown: use one of steady, poisson, once`},
		{sending + "group = 'ff02::1'", "5: traffic[1].group: ff02::1 is a link-local group"},
		{sending + "group = 'ff05::1'\nsize = 65500", "6: traffic[1].size: 65500 is too large for an IPv6 group"},
		{sending + "group = '10.0.0.1'", "5: traffic[1].group: 10.0.0.1 is not a multicast group"},
		{sending + "group = '239.255.255.255'\ngroups = 2", "6: traffic[1].groups: they would run to 240.0.0.0"},
		{sending + "[[traffic]]\ngroups = 2000", "6: traffic[2].groups: the scenario has more than the limit of 2000 groups"},
		{sending + "groups = 2\nrate = 1e5", "6: traffic[1].rate: the scenario would send 52000000 packets"},
		{sending + "groups = 2\nrate_per_sender = 1e5", "6: traffic[1].rate_per_sender: the scenario would send"},
		{sending + "start = '295s'", "5: traffic[1].start: 4m55s is not before the traffic stops"},
		{sending + "stop = '20s'", "5: traffic[1].stop: 20s is not after the traffic starts, at 30s by default"},
		{sending + "join_at = '6m'", "5: traffic[1].join_at: 6m0s is after the end"},
		{sending + "receiver_count = 3\njoin_every = '3m'", "6: traffic[1].join_every: the last receiver would join at 6m0.25s"},

		{event + "action = 'die'", `6: event[1].action: "die" is unknown`},
		{event + "action = 'fail'", "5: event[1].at: it is missing"},
		{event + "action = 'fail'\nat = '1s'", "5: event[1].nodes: there are none"},
		{event + "action = 'fail'\nat = '1s'\nnodes = [-1]", "8: event[1].nodes: there is no node -1"},
		{event + "action = 'fail'\nat = '1h'\nnodes = [1]", "7: event[1].at: 1h0m0s is after the end"},
		{event + "action = 'fail'\nat = '1s'\nnodes = [1]\ngroup = '239.1.1.1'", "9: event[1].group: only a join or a leave has one"},
		{five + "[[event]]\naction = 'join'\nat = '1s'\nnodes = [1]", "3: event[1]: there is no traffic to take a group from"},

		{event + "action = 'fail'\nat = '1s'\nnodes = [1]\ninterface = 'radio'", "9: event[1].interface: only a cut or a restore has one"},
		{event + "action = 'cut'\nat = '1s'\nnodes = [1]\ninterface = 'lan'", `9: event[1].interface: "lan" names none`},
		{event + "action = 'cut'\nat = '1s'\nnodes = [1]\n[[wire]]\nnodes = [1, 2]", `5: event[1].interface: "" names none`},
		{event + "action = 'cut'\nat = '1s'\nnodes = [3]\ninterface = 'lan'\n[[wire]]\nname = 'lan'\nnodes = [1, 2]", `8: event[1].nodes: node 3 is not on "lan"`},

		{five + "links = 'absent'", "3: nodes.links: absent: no such file"},
		{five + "links = 'a.csv'\nspeed_mps = 1", "4: nodes.speed_mps: it has no effect beside links"},
		{five + "[[wire]]\nnodes = [1]", "4: wire[1].nodes: it must join two nodes or more"},
		{five + "[[wire]]\nnodes = [1, 5]", "4: wire[1].nodes: there is no node 5"},
		{five + "[[wire]]\nnodes = [1, 2]\nname = 'Radio'", `5: wire[1].name: "Radio" is taken`},
		{five + "[[channel]]\nnodes = [1, 2]\nbroadcast_mbps = 6", "5: channel[1].broadcast_mbps: 6 is not a rate of the dsss preset"},
		{five + strings.Repeat("[[channel]]\nnodes = [1, 2]\n", 17), "35: channel[17]: it is past the limit of 16 channels"},

		{sweep + "protocols = ['puma', 'PUMA']", "6: sweep.protocols: puma is listed twice"},
		{sweep + "protocols = ['x']", `6: sweep.protocols: unknown protocol "x"`},
		{sweep + "vary = ['duration']", `6: sweep.vary[1]: "duration" is not KEY=VALUE`},
		{sweep + "vary = ['seed=1,2']", "6: sweep.vary[1]: seed cannot be varied"},
		{sweep + "vary = ['nodes.count=5,,6']", `6: sweep.vary[1]: "nodes.count=5,,6" is not a list of values`},
		{sweep + "vary = [\n'nodes.count=5',\n'nodes.count=6']", "8: sweep.vary[2]: nodes.count: it is given twice"},
		{sweep + "vary = [\n'duration=9s',\n'nodes.cuont=6']", "8: sweep.vary[2]: nodes.cuont: unknown key: did you mean count?"},
		{sweep + "vary = ['traffic[1].receivers=[7]']", "6: sweep.vary[1]: traffic[1].receivers: there is no node 7"},
		{sweep + "vary = ['nodes.movement=s.toml']", "6: sweep.vary[1]: nodes.movement: s.toml:1: "},
		{sweep + "seeds = 10000\nvary = ['nodes.count=1,2,3,4,5,6,7,8,9,10,11']", "7: sweep: it is past the limit of 10000 rows or 100000 runs"},
	} {
		if got, want := refusal(t, test[0]), "s.toml:"+test[1]; !strings.HasPrefix(got, want) {
			t.Errorf("%.200q\n got %s\nwant %s", test[0], got, want)
		}
	}
}

func TestASettingIsBlamedForItsOwnFaults(t *testing.T) {
	path := write(t, sending+"receivers = [4]")
	for text, want := range map[string]string{
		"traffic[1].senders=1,x": `traffic[1].senders: "x" is not a plain whole number`,
		"traffic[1].senders=9":   "traffic[1].senders: there is no node 9",
		"radio.broadcast_mbps=3": "radio.broadcast_mbps: 3 is not a rate",
		"traffic.rate=3":         "traffic.rate: traffic is a list: say which element, as in traffic[1]",
		"nodes.count=3":          path + ":5: traffic[1].receivers: there is no node 4",
	} {
		_, err := Load(path, settings(text)...)
		_, blamed := errors.AsType[*SettingError](err)
		if err == nil || !strings.HasPrefix(err.Error(), want) || blamed == strings.HasPrefix(want, path) {
			t.Errorf("%s: got %v (a SettingError: %t), want %s", text, err, blamed, want)
		}
	}
}
