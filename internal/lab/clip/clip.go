// Package clip streams a video between two nodes of a lab with stock ffmpeg at both
// ends, and counts the frames that are decoded exactly.
package clip

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	program   = "ffmpeg"
	frameRate = 30
	// tailFrames follow those that count, because a decoder holds a frame until it sees the next.
	tailFrames = frameRate
	// Noise keeps the encoder at its bit rate, and gives each frame a checksum of its own.
	source   = "-f lavfi -i testsrc2=size=320x240:rate=30,noise=alls=20:allf=t"
	encoding = "-c:v libx264 -preset ultrafast -threads 1 -g 30 -b:v 1M -maxrate 1M -bufsize 500k"
)

var checksum = regexp.MustCompile(`(?m)[0-9a-f]{32}$`)

// Clip is a file of H.264 in MPEG-TS, at 1 Mb/s with a key frame each second.
type Clip struct {
	path      string
	checksums []string
}

// Available says why no clip can be made, if ffmpeg is missing.
func Available() error {
	if _, err := exec.LookPath(program); err != nil {
		return errors.New("ffmpeg is not installed")
	}
	return nil
}

// Make encodes a clip in dir.
func Make(ctx context.Context, dir string, length time.Duration) (*Clip, error) {
	c := &Clip{path: filepath.Join(dir, "clip.ts")}
	frames := int(length * frameRate / time.Second)
	encode := slices.Concat(strings.Fields(source), strings.Fields(encoding), []string{"-frames:v", strconv.Itoa(frames + tailFrames), c.path})
	if _, err := run(ctx, encode); err != nil {
		return nil, fmt.Errorf("encode a clip: %w", err)
	}
	listing, err := run(ctx, decode(c.path, frames))
	if err != nil {
		return nil, fmt.Errorf("decode the clip: %w", err)
	}
	c.checksums = checksum.FindAllString(listing, -1)
	if len(c.checksums) != frames {
		return nil, fmt.Errorf("the clip has %d frames in place of %d", len(c.checksums), frames)
	}
	return c, nil
}

// Frames is the number of frames that a viewer should see.
func (c *Clip) Frames() int { return len(c.checksums) }

// exact counts the clip's frames that a decoder has listed.
func (c *Clip) exact(listing string) (count int) {
	decoded := checksum.FindAllString(listing, -1)
	for _, original := range c.checksums {
		if slices.Contains(decoded, original) {
			count++
		}
	}
	return count
}

// decode lists checksums. With passthrough, ffmpeg repeats no frame to fill a gap.
func decode(input string, frames int) []string {
	return []string{"-i", input, "-vsync", "passthrough", "-frames:v", strconv.Itoa(frames), "-f", "framemd5", "-"}
}

func quiet(args []string) []string {
	return append([]string{"-nostdin", "-loglevel", "error"}, args...)
}

func run(ctx context.Context, args []string) (string, error) {
	var complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, program, quiet(args)...)
	cmd.Stderr = &complaints
	text, err := cmd.Output()
	if err != nil {
		return "", failure(err, &complaints)
	}
	return string(text), nil
}

func failure(err error, complaints *bytes.Buffer) error {
	text := strings.TrimSpace(complaints.String())
	lastLine := text[strings.LastIndexByte(text, '\n')+1:]
	return fmt.Errorf("ffmpeg ended (%w): %s", err, lastLine)
}
