package wifi

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// recordDirectory is where radio-up.sh notes the two things about a join that Linux does
// not report. Each file is named by a radio's MAC address, and has one line:
//
//	INDEX JOINS MCAST_RATE NETWORK
//
// JOINS is the interface's count before the join, so any later join voids the record.
const recordDirectory = "/run/mcastd-radio"

func readRecord(directory string, state State) (Cell, bool) {
	line, err := os.ReadFile(filepath.Join(directory, state.mac.String()))
	if err != nil {
		return Cell{}, false
	}
	return parseRecord(string(line), state.Link)
}

func parseRecord(line string, link Link) (Cell, bool) {
	fields := strings.SplitN(strings.TrimSuffix(line, "\n"), " ", 4)
	if len(fields) < 4 || fields[0] != strconv.Itoa(link.Index) || fields[1] != strconv.Itoa(link.Joins-1) {
		return Cell{}, false
	}
	rate, err := strconv.ParseFloat(fields[2], 64)
	usable := err == nil && rate > 0 && fields[3] != ""
	if !usable {
		return Cell{}, false
	}
	return Cell{Name: fields[3], BroadcastMbps: rate}, true
}
