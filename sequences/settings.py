from densimeter.core.settings import Settings


class RigSettings(Settings):
    pass
