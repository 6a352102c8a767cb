package container

import (
	"archive/tar"
	"bytes"
	"context"
	"debug/elf"
	_ "embed" // the Dockerfile
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"strings"
	"testing/fstest"
)

//go:embed Dockerfile
var dockerfile []byte

// BuildImage has Docker build an image of a Linux binary of pushlab, which is this one if binary is "". Nothing is pulled.
func BuildImage(ctx context.Context, binary, tag string) error {
	files, err := imageFiles(binary)
	if err != nil {
		return err
	}
	var packed bytes.Buffer
	archive := tar.NewWriter(&packed)
	if err := errors.Join(archive.AddFS(files), archive.Close()); err != nil {
		return err
	}
	build := exec.CommandContext(ctx, "docker", "build", "--quiet", "--network=none", "--tag="+tag, "-")
	var said bytes.Buffer
	if build.Stdin, build.Stderr = &packed, &said; build.Err != nil {
		return errors.New("the image needs Docker, and there is no docker command; pushlab up runs labs without it")
	} else if err := build.Run(); err != nil {
		return fmt.Errorf("docker build: %w\n%s", err, said.String())
	}
	return nil
}

func imageFiles(binary string) (files fstest.MapFS, err error) {
	own := binary == ""
	if own {
		if binary, err = os.Executable(); err != nil {
			return nil, err
		}
	}
	code, err := os.ReadFile(binary)
	if err != nil {
		return nil, err
	}
	program, err := elf.NewFile(bytes.NewReader(code))
	if err != nil {
		return nil, fmt.Errorf("%s is not a program for Linux; name one with --binary", binary)
	}
	files = fstest.MapFS{
		"Dockerfile": {Data: dockerfile, Mode: 0o644}, "root/bin/pushlab": {Data: code, Mode: 0o755},
		"root/bin": {Mode: os.ModeDir | 0o755}, "root/tmp": {Mode: os.ModeDir | os.ModeSticky | 0o777},
	}
	interpreter := program.Section(".interp")
	if interpreter == nil {
		return files, nil
	} else if !own {
		return nil, fmt.Errorf("%s is not static; build it with CGO_ENABLED=0", binary)
	}
	// "go install" links to the C library where there is a C compiler. Then that comes along.
	loader, err := interpreter.Data()
	mapped, failure := os.ReadFile("/proc/self/maps")
	for name := range strings.FieldsSeq(strings.TrimRight(string(loader), "\x00") + " " + string(mapped)) {
		if inside := path.Join("root", name); path.IsAbs(name) && strings.Contains(path.Base(name), ".so") && name != binary && files[inside] == nil {
			code, unread := os.ReadFile(name)
			files[inside], err = &fstest.MapFile{Data: code, Mode: 0o755}, errors.Join(err, unread)
		}
	}
	return files, errors.Join(err, failure)
}
