package radio

import (
	"encoding/binary"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/pkg/wire"
)

// controlMessage is as the kernel writes one that holds an int. The Wi-Fi guest tests real ones.
func controlMessage(kind int32, value uint32) []byte {
	control := make([]byte, unix.CmsgSpace(4))
	header := (*unix.Cmsghdr)(unsafe.Pointer(&control[0]))
	header.Level, header.Type = unix.SOL_SOCKET, kind
	header.SetLen(unix.CmsgLen(4))
	binary.NativeEndian.PutUint32(control[unix.CmsgLen(0):], value)
	return control
}

func TestFailuresCountOnlyOnceAUnicastHasSucceeded(t *testing.T) {
	success, failure := controlMessage(unix.SCM_WIFI_STATUS, 1), controlMessage(unix.SCM_WIFI_STATUS, 0)
	neighbor := wire.MAC{2, 0, 0, 0, 0, 1}
	a := newAcks()
	var got []bool
	for _, report := range []struct {
		to      wire.MAC
		control []byte
	}{
		{neighbor, failure},
		{wire.BroadcastMAC(), success},
		{neighbor, controlMessage(unix.SCM_TIMESTAMP, 1)},
		{neighbor, failure},
		{neighbor, success},
		{wire.BroadcastMAC(), failure},
		{neighbor, nil},
		{neighbor, failure},
	} {
		a.report(report.to, report.control, func(_ wire.MAC, acknowledged bool) { got = append(got, acknowledged) })
	}
	if want := []bool{true, false}; !slices.Equal(got, want) {
		t.Errorf("reported %v, want %v", got, want)
	}
}
