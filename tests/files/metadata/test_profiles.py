import struct

import imagecodecs

from qhcli.files.metadata.profiles import is_sound, srgb_profile


def test_the_srgb_profile_does_not_tell_the_time():
    profile, stamped = srgb_profile(), bytes(imagecodecs.cms_profile("srgb"))
    assert struct.unpack(">6H", profile[24:36]) == (2000, 1, 1, 0, 0, 0)
    assert is_sound(profile)
    assert profile[36:] == stamped[36:]
