package control

import (
	"fmt"
	"os"
	"os/user"
	"strconv"
)

// Admit opens the socket to a group, by name or number, in place of the daemon's own.
func (s *Server) Admit(group string) error {
	gid := os.Getegid() // A set-group-ID directory must not choose another.
	if group != "" {
		var err error
		if gid, err = groupID(group); err != nil {
			return fmt.Errorf("socket_group: there is no group %q: create it, or give its number", group)
		}
	}
	if err := os.Lchown(s.path, -1, gid); err != nil {
		return fmt.Errorf("cannot give socket %s to group %d: %w: make the daemon's user a member of it", s.path, gid, rootCause(err))
	}
	return nil
}

func groupID(group string) (int, error) {
	if found, err := user.LookupGroup(group); err == nil {
		group = found.Gid
	}
	gid, err := strconv.ParseUint(group, 10, 31)
	return int(gid), err
}
