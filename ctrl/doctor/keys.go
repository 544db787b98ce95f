package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"ngaplb/ctrl/config"
)

// checkKey gives the key of a key_file, if it has one.
func (e *examination) checkKey(check, path string) (key config.Key, ok bool) {
	const groupAndOthers = 0o066
	key, errRead := config.ReadKey(path)
	info, errStat := os.Stat(path)
	switch {
	case errors.Is(errRead, fs.ErrPermission) && !e.privileged:
		e.note(check, Warning, path+" was not read, so nothing that needs the key was tried", "run as root")
	case errRead != nil:
		e.noteError(check, errRead, "")
	case errStat == nil && info.Mode().Perm()&groupAndOthers != 0:
		e.note(check, Warning, fmt.Sprintf("%s is open to others than its owner (mode %04o)", path, info.Mode().Perm()), "run `chmod 600 "+path+"`")
	default:
		e.note(check, OK, path, "")
	}
	return key, errRead == nil
}
