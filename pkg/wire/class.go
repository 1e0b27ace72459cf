package wire

// Class is a frame's place in the queues of a radio. A higher one goes first.
type Class uint8

// The access categories of Wi-Fi, and one above them for routing.
const (
	ClassBackground Class = iota
	ClassBestEffort
	ClassVideo
	ClassVoice
	ClassControl
)

// ClassOf reads the DSCP of a packet that ParseIP has accepted. It follows RFC 8325,
// except that an application's CS6 and CS7 count as voice.
func ClassOf(packet []byte) Class {
	const lowerEffort, cs1, cs3, voiceAdmit = 1, 8, 24, 44
	dscp := packet[1] >> 2
	if packet[0]>>4 == 6 {
		dscp = packet[0]&0x0f<<2 | packet[1]>>6
	}
	switch {
	case dscp >= voiceAdmit:
		return ClassVoice
	case dscp >= cs3:
		return ClassVideo
	case dscp == lowerEffort, dscp == cs1:
		return ClassBackground
	}
	return ClassBestEffort
}
